"""What the journal of a bag that the node saved says of the incident as a whole."""

import json
from dataclasses import dataclass
from typing import Any

from leap_filter.incidents.journal import FORMAT
from leap_filter.replay.bag import BagError


@dataclass
class SavedIncident:
    reason: str
    """One of `journal.REASONS`."""
    topics: dict[str, str]
    """Each input's full name, by its name in the parameters."""
    start: float
    end: float
    """On the bag's clock, in seconds."""
    parameters: dict[str, Any] | None = None
    """The node's, at the start."""


def read_call(text: str) -> dict[str, Any]:
    """One message of the journal."""
    try:
        call = json.loads(text)
    except ValueError:
        call = None
    if not (isinstance(call, dict) and "call" in call):
        raise BagError("The incident's journal is damaged.")
    return call


def with_call(incident: SavedIncident | None, received: float, text: str) -> SavedIncident:
    """What is known of the incident after one more message of its journal."""
    call = read_call(text)
    if call["call"] == "header":
        if incident:
            raise BagError("These bags hold several incidents. Replay one at a time.")
        if call["format"] > FORMAT:
            raise BagError(
                f"The incident has format {call['format']}, and this version reads up to {FORMAT}. "
                "Replay it with the version that the robot runs."
            )
        return SavedIncident(call["reason"], call["topics"], received, received)
    if incident is None:
        raise BagError("The incident's journal lacks its beginning.")
    if call["call"] == "configure" and incident.parameters is None:
        incident.parameters = call["parameters"]
    incident.end = received
    return incident
