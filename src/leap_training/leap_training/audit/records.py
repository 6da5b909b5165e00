"""Saves attacks, and rolls them out again."""

import json
import math
from pathlib import Path
from typing import Literal, NamedTuple

import torch

from leap_filter.certificate import Certificate
from leap_filter.config import StrictModel, read_text, validate
from leap_filter.errors import ConfigError
from leap_filter.obstacles import COLUMNS
from leap_filter.systems import Scene
from leap_training.audit.rollouts import open_loop, play
from leap_training.transitions import join


class AttackRecord(StrictModel):
    kind: str
    value: float
    """What the certificate claimed."""
    cost: float
    """What the attack spent."""
    dt: float
    """How long each disturbance is held, in seconds."""
    state: list[float]
    obstacles: list[list[float]]
    disturbances: list[list[float]]

    def tensor(self) -> torch.Tensor:
        return torch.tensor(self.disturbances)


class _AttackFile(StrictModel):
    format_version: Literal[1] = 1
    attacks: list[AttackRecord]


class AttackRollout(NamedTuple):
    path: Scene
    """The scene at the start and after each step."""
    cost: float
    """The effort spent up to the failure, or infinity if the fallback withstood the attack."""

    @property
    def failed(self) -> bool:
        return math.isfinite(self.cost)


def encode_attacks(attacks: list[AttackRecord]) -> bytes:
    return _AttackFile(attacks=attacks).model_dump_json().encode() + b"\n"


def load_attacks(path: Path) -> list[AttackRecord]:
    try:
        return validate(_AttackFile, json.loads(read_text(path)), str(path)).attacks
    except json.JSONDecodeError as error:
        raise ConfigError(f"{path} is not a file of attacks: {error}.") from error


def roll_out(certificate: Certificate, record: AttackRecord) -> AttackRollout:
    """Play a saved attack against a certificate's fallback."""
    system, steps = certificate.system, len(record.disturbances)
    channels = system.disturbance_size(len(record.obstacles))
    if (
        len(record.state) != len(system.state_names)
        or record.dt != system.dt
        or steps == 0
        or any(len(row) != channels for row in record.disturbances)
        or any(len(row) != COLUMNS for row in record.obstacles)
    ):
        raise ConfigError("This attack was made for another system than the certificate's.")
    start = Scene(torch.tensor([record.state]), torch.tensor(record.obstacles).view(1, -1, COLUMNS))
    disturbances = record.tensor().unsqueeze(0)
    attack, visits = play(
        system,
        certificate.scene_fallback,
        start,
        open_loop(disturbances),
        torch.tensor([steps]),
        longest=steps,
    )
    last = visits[-1].scene
    with torch.no_grad():
        end = system.step(last, certificate.scene_fallback(last), disturbances[:, -1])
    return AttackRollout(join([*(visit.scene for visit in visits), end]), attack.cost.item())
