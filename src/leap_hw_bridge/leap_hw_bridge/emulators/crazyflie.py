"""One emulated Crazyflie on a UDP port of loopback, one CRTP packet to a datagram."""

import socket
from contextlib import suppress
from urllib.parse import urlparse

from leap_filter.errors import ConfigError, LeapError
from leap_hw_bridge.crazyflie.geometry import Motion
from leap_hw_bridge.emulators.airframe import Airframe
from leap_hw_bridge.emulators.crtp import Firmware
from leap_hw_bridge.emulators.estimator import Conditions, Estimator


class EmulatedCrazyflie:
    def __init__(self, uri: str, protocol: int, airframe: Airframe, now: float) -> None:
        address = urlparse(uri)
        if (address.scheme, address.hostname) != ("udp", "127.0.0.1"):
            raise ConfigError(f"An emulated Crazyflie needs udp://127.0.0.1:PORT, not '{uri}'.")
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self.socket.bind((address.hostname, address.port))
        except (OSError, ValueError) as error:
            self.socket.close()
            raise LeapError(f"Cannot serve {uri} ({error}). Are other emulators up?") from error
        self.socket.setblocking(False)
        self.airframe, self._protocol = airframe, protocol
        self.hears = self.is_heard = True
        self._estimator = Estimator()
        self._peer: tuple[str, int] | None = None
        self.restart(now)

    def restart(self, now: float) -> None:
        self.airframe.restart()
        self.firmware = Firmware(self._protocol, self.airframe, now)

    def receive(self, now: float) -> None:
        with suppress(BlockingIOError):
            while True:
                packet, peer = self.socket.recvfrom(64)
                if self.hears:
                    self._peer = peer
                    if reply := self.firmware.receive(packet, now):
                        self._send(reply)

    def report(self, truth: Motion, conditions: Conditions, now: float) -> None:
        values = self._estimator.read(truth, self.airframe.supervisor_info, conditions, now)
        for packet in self.firmware.logs(values, self.hears, now):
            self._send(packet)

    def _send(self, packet: bytes) -> None:
        if self.is_heard and self._peer:
            with suppress(BlockingIOError):
                self.socket.sendto(packet, self._peer)
