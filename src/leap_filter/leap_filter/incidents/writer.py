"""Writes an incident as a rosbag2 bag. The recorder runs this file as a process of its own."""

import json
import os
import pickle
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from leap_filter.errors import LeapError
from leap_filter.incidents.folder import SIGNATURE, new_incident
from leap_filter.incidents.journal import FORMAT, JOURNAL_TOPIC, JOURNAL_TYPE, Incident
from leap_filter.incidents.window import size_of

_NEVER = interfaces.QosTime(0, 0)
LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    100,  # As tf2's listener, so that no static transform pushes out another.
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    _NEVER,
    _NEVER,
    interfaces.QosLiveliness.AUTOMATIC,
    _NEVER,
    False,
)
"""Without it, `ros2 bag play` would not hand a lasting message to a node that starts late."""
_FIXED_SIZE = 100_000  # In bytes, for the bag's message definitions and metadata.


def save(incident: Incident, folder: Path, disk_limit: int) -> Path:
    """Gives the new bag's path. `disk_limit` is in bytes, for all incidents in `folder`."""
    size = _FIXED_SIZE + sum(map(size_of, incident.records))
    types = incident.types | {JOURNAL_TOPIC: JOURNAL_TYPE}
    lasting = {record.topic for record in incident.records if record.lasts_as}
    store = get_typestore(Stores.EMPTY)
    for kind in types.values():
        _register(store, kind)
    with new_incident(folder, incident.reason, size, disk_limit) as path:
        writer = Writer(path, version=8, storage_plugin=StoragePlugin.MCAP)
        writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        writer.set_custom_data(SIGNATURE, str(FORMAT))
        with writer:
            connections = {
                topic: writer.add_connection(
                    topic,
                    kind,
                    typestore=store,
                    offered_qos_profiles=[LATCHED] if topic in lasting else [],
                )
                for topic, kind in types.items()
            }
            for topic, time, data in _messages(incident, store):
                writer.write(connections[topic], time, data)
    return folder / path.name


def _messages(incident: Incident, store: Typestore) -> Iterator[tuple[str, int, bytes]]:
    """Each with its topic and its time in nanoseconds.

    The times are the node's clock's, but always rise, since a bag has no other order. A lasting
    record may be hours old, so it takes the time of its neighbour.
    """

    def line(**keys: Any) -> bytes:
        text = store.types[JOURNAL_TYPE](json.dumps(keys))
        return bytes(store.serialize_cdr(text, JOURNAL_TYPE))

    previous = next((record.clock for record in incident.records if not record.lasts_as), 0.0)
    time, stepped_back = round(1e9 * previous), 0.0
    header = line(call="header", format=FORMAT, reason=incident.reason, topics=incident.topics)
    yield JOURNAL_TOPIC, time, header
    for clock, steady, topic, data, call, lasts_as in incident.records:
        if not lasts_as:
            stepped_back, previous = stepped_back + max(previous - clock, 0.0), clock
        time = max(time + 2, round(1e9 * (previous + stepped_back)))
        if topic:
            yield topic, time, data
        if call:
            yield JOURNAL_TOPIC, time + 1, line(**call, clock=clock, steady=steady)


def _register(store: Typestore, kind: str) -> None:
    """With the definitions that the node ran on, since they differ between ROS's releases."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", sys.prefix).split(os.pathsep)
    files = (Path(prefix, "share", f"{kind}.msg") for prefix in prefixes)
    if (file := next(filter(Path.is_file, files), None)) is None:
        raise LeapError(f"{kind}.msg is in no folder of AMENT_PREFIX_PATH")
    parsed = get_types_from_msg(file.read_text("utf-8"), kind)
    store.register(parsed)
    for _, field in parsed[kind][1]:
        shape: Any = field
        if shape[0] in (interfaces.Nodetype.ARRAY, interfaces.Nodetype.SEQUENCE):
            shape = shape[1][0]
        if shape[0] == interfaces.Nodetype.NAME and shape[1] not in store.types:
            _register(store, shape[1])


def main() -> None:
    """Reads what `Recorder` sends. The last line of output is the bag's path, or the failure."""
    folder, disk_limit = Path(sys.argv[1]), int(sys.argv[2])
    incident = pickle.load(sys.stdin.buffer)
    incident.records.extend(iter(lambda: pickle.load(sys.stdin.buffer), None))
    try:
        print(save(incident, folder, disk_limit))
    except OSError as error:
        sys.exit(f"cannot write in {folder}: {error.strerror or error}")
    except LeapError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
