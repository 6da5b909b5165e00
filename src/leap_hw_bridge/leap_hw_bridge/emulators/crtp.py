"""A Crazyflie's end of the wire: the CRTP packets of its firmware, for protocols 8 to 12."""

import errno
import math
import struct
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from leap_hw_bridge.crazyflie.geometry import about_vertical, rotate
from leap_hw_bridge.emulators.airframe import Airframe
from leap_hw_bridge.emulators.estimator import LOG_VARIABLES

_LOG_TYPES = {"B": 1, "H": 2, "I": 3, "b": 4, "h": 5, "i": 6, "f": 7, "e": 8}
_LOG_CODES = {number: code for code, number in _LOG_TYPES.items()}
_LOG_TABLE = [(name, _LOG_TYPES[code]) for name, code in LOG_VARIABLES.items()]
_PARAMETER_TABLE = [("deck.bcLighthouse4", 0x48), ("kalman.resetEstimation", 0x08)]
_BLOCK_BYTES = 26
_LOGS_RESET_AFTER = 1.0
# Every run crosses the wrap of the 24-bit timestamp, which a real one meets after 4.7 hours.
_FIRST_TIMESTAMP = (1 << 24) - 5000


@dataclass
class _Block:
    variables: list[tuple[str, str]] = field(default_factory=list)
    period: float = 0.0
    due: float = math.inf


class Firmware:
    def __init__(self, protocol: int, airframe: Airframe, now: float) -> None:
        self._protocol, self.airframe = protocol, airframe
        self._booted = self._in_contact = self._now = now
        self._blocks: dict[int, _Block] = {}
        self._parameters = [1, 0]
        self._handlers: dict[tuple[int, int], Callable[[bytes], bytes | None]] = {
            (15, 0): lambda data: data,
            (15, 1): lambda _: b"Bitcraze Crazyflie",
            (13, 1): lambda data: bytes((0, protocol)) if data[0] == 0 else None,
            (5, 0): lambda data: _table_reply(_LOG_TABLE, data),
            (5, 1): self._configure_log,
            (4, 0): lambda data: bytes((data[0], 0)),
            (2, 0): lambda data: _table_reply(_PARAMETER_TABLE, data),
            (2, 1): lambda data: data[:2] + bytes((0, self._parameters[data[0]])),
            (2, 2): self._write_parameter,
            (3, 0): lambda _: airframe.cut_thrust(self._now),  # Raw thrust is not flown.
            (7, 0): self._setpoint,
            (7, 1): lambda _: airframe.expect_no_setpoints(),
        }
        if protocol >= 12:
            self._handlers[9, 1] = self._supervise
        else:
            self._handlers[13, 0] = self._arm
            self._handlers[6, 1] = self._emergency

    @property
    def log_periods(self) -> list[float]:
        return [block.period for block in self._blocks.values()]

    def receive(self, packet: bytes, now: float) -> bytes | None:
        """Obey one packet, and return the reply if it has one."""
        self._now = now
        with suppress(IndexError, KeyError, struct.error):  # Unknown or cut short: ignored.
            reply = self._handlers[packet[0] >> 4, packet[0] & 3](packet[1:])
            return None if reply is None else packet[:1] + reply
        return None

    def logs(self, values: Mapping[str, float], in_contact: bool, now: float) -> Iterator[bytes]:
        """The packets of the blocks that are due."""
        if in_contact:
            self._in_contact = now
        elif now - self._in_contact > _LOGS_RESET_AFTER:
            self._blocks.clear()
        timestamp = (_FIRST_TIMESTAMP + int((now - self._booted) * 1000)) % (1 << 24)
        for number, block in self._blocks.items():
            if now >= block.due - block.period / 2:
                block.due = max(block.due + block.period, now)
                yield (
                    bytes((0x52, number))
                    + timestamp.to_bytes(3, "little")
                    + b"".join(_packed(code, values[name]) for name, code in block.variables)
                )

    def _configure_log(self, data: bytes) -> bytes:
        command = data[0]
        if command == 5:
            self._blocks.clear()
            return bytes((command, 0, 0))
        number, status = data[1], 0
        if command == 6 and number in self._blocks:
            status = errno.EEXIST
        elif command != 6 and number not in self._blocks:
            status = errno.ENOENT
        elif command in (6, 7):
            status = _append(self._blocks.setdefault(number, _Block()), data[2:])
        elif command == 3:
            self._blocks[number].period, self._blocks[number].due = data[2] / 100, self._now
        elif command == 4:
            self._blocks[number].due = math.inf
        elif command == 2:
            del self._blocks[number]
        else:
            status = errno.ENOEXEC
        return bytes((command, number, status))

    def _write_parameter(self, data: bytes) -> bytes:
        self._parameters[data[0]] = data[2]
        return data

    def _setpoint(self, data: bytes) -> None:
        kind, airframe = data[0], self.airframe
        if kind == 0:
            airframe.cut_thrust(self._now)
        # Protocol 9 added types 8 and 10, which turn the other way round from 1 and 5.
        if kind not in (1, 5) and not (kind in (8, 10) and self._protocol >= 9):
            return
        first, second, third, fourth = struct.unpack("<ffff", data[1:])
        if kind in (1, 8):
            velocity, degrees = (first, second, third), fourth
        else:
            climb = 2 * (fourth - airframe.position[2])
            velocity = rotate(about_vertical(airframe.heading), (first, second, climb))
            degrees = third
        airframe.fly(velocity, math.radians(degrees if kind >= 8 else -degrees), self._now)

    def _supervise(self, data: bytes) -> bytes | None:
        self._emergency(data)
        return self._arm(data)

    def _arm(self, data: bytes) -> bytes | None:
        if data[0] != 1:
            return None
        self.airframe.arm(bool(data[1]))
        return bytes((0x81 if self._protocol >= 12 else 1, 1, self.airframe.armed))

    def _emergency(self, data: bytes) -> None:
        if data[0] == 3:
            self.airframe.locked = True
        elif data[0] == 4:
            self.airframe.feed_watchdog(self._now)


def _table_reply(table: list[tuple[str, int]], data: bytes) -> bytes:
    if data[0] == 3:
        return struct.pack("<BHI", 3, len(table), zlib.crc32(repr(table).encode()))
    name, kind = table[int.from_bytes(data[1:3], "little")]
    return data[:3] + bytes((kind,)) + name.replace(".", "\0").encode() + b"\0"


def _append(block: _Block, entries: bytes) -> int:
    # cflib may end a full packet with the first byte of an entry that it then sends again.
    for kind, index in struct.iter_unpack("<BH", entries[: len(entries) // 3 * 3]):
        if index >= len(_LOG_TABLE):
            return errno.ENOENT
        variables = [*block.variables, (_LOG_TABLE[index][0], _LOG_CODES[kind & 0x0F])]
        if sum(struct.calcsize(code) for _, code in variables) > _BLOCK_BYTES:
            return errno.E2BIG
        block.variables = variables
    return 0


def _packed(code: str, value: float) -> bytes:
    if code in "fe":
        return struct.pack(f"<{code}", value)
    size = struct.calcsize(code)
    return (int(value) % (1 << 8 * size)).to_bytes(size, "little")
