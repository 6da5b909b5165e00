"""The format of an incident: a ROS 2 bag with one more topic, the journal.

Each message of the journal is a std_msgs/String that holds one JSON object. The first is the
header. Each of the others is one call that the node made of its `VelocityFilter`, with the node's
`clock` and `steady` times, so that a replay can make the same calls in the same order.

Besides `call`, each has these keys:

- `header`: `format`, `reason`, and `topics`, which gives the full name of each input.
- `configure`: `parameters`, which are all that were given, with every change until then.
- `switch`: `name`, which is `enabled` or `bypassed`, and `value`.
- `start` and `close`: none. The node was activated, or deactivated.
- `receive`: `topic` and `waited`. The message is the latest on that topic.
- `answer` and `tick`: the verdict's `action`, and its `filtered` and `sent` commands.
- `timing`, which is no call: `learned`, as `sensor_timing` gives it.
"""

from typing import Any, NamedTuple

FORMAT = 1
"""Raise it with any change that an older replay would misread, and go on reading the old ones."""
JOURNAL_TOPIC = "/leap_incident/journal"
JOURNAL_TYPE = "std_msgs/msg/String"

REASONS = {"hard_stop": "a hard stop", "contact": "a contact", "request": "a request"}
"""What can cause an incident to be saved, and the words for it."""


class Record(NamedTuple):
    """A message, a call of the filter, or a message with the call that took it in."""

    clock: float
    steady: float
    """The node's two times, in seconds."""
    topic: str = ""
    data: bytes = b""
    """The message, serialised."""
    call: dict[str, Any] | None = None
    lasts_as: str = ""
    """If not empty, the record holds until the next with this key, however old it is."""


class Incident(NamedTuple):
    reason: str
    topics: dict[str, str]
    """Each input's full name, by its name in the parameters."""
    types: dict[str, str]
    """The type of each topic in `records`, as in `nav_msgs/msg/Odometry`."""
    records: list[Record]
    """Oldest first."""
