"""An emulated Go2, running in real time. If its bridge has `sensors`, it stands in a room."""

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from leap_filter.errors import ConfigError
from leap_hw_bridge.emulators.faults import LabSettings
from leap_hw_bridge.emulators.gait import Trot
from leap_hw_bridge.emulators.go2_body import Go2Body
from leap_hw_bridge.go2.network import LOOPBACK, cyclone_config
from leap_hw_bridge.go2.settings import Go2Settings
from leap_hw_bridge.sdks import CYCLONE, UNITREE

if TYPE_CHECKING:
    from leap_hw_bridge.emulators.go2_sensors import EmulatedSensors

_STATE_PERIOD = 0.02
_SENSOR_PERIOD = 0.005
_BATTERY_PERIOD = 0.25
_MOST_UNSENT = 30


class EmulatedGo2:
    """Replace `settings` to switch faults. It serves the domain that the bridge is given."""

    def __init__(self, settings: LabSettings, bridge: Go2Settings) -> None:
        if bridge.interface != LOOPBACK:
            raise ConfigError(f"The emulated Go2 needs interface 'lo', not '{bridge.interface}'.")
        CYCLONE.require()
        UNITREE.require()
        self.settings, self._domain = settings, bridge.domain
        gait = Trot() if bridge.sensors else None
        self.go2 = Go2Body(settings.go2_start, settings.go2_lying, time.monotonic(), gait)
        self.sensors = _sensors(self.go2, settings.room) if bridge.sensors else None
        self._unsent: deque[tuple[str, Any]] = deque(maxlen=_MOST_UNSENT)
        self._go2_lock, self._closing = threading.Lock(), threading.Event()
        self._threads: list[threading.Thread] = []
        self._start(self._serve_go2)

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()

    def _start(self, serve: Callable[[], None]) -> None:
        self._threads.append(threading.Thread(target=serve, name=serve.__name__, daemon=True))
        self._threads[-1].start()

    def _advance(self, now: float) -> None:
        """Needs the lock."""
        if self.sensors:
            self._unsent.extend(self.sensors.advance(now, self.settings))
        self.go2.advance(now)

    def _serve_go2(self) -> None:
        from cyclonedds.domain import Domain

        domain = Domain(self._domain, cyclone_config(LOOPBACK))
        while not self._closing.is_set():
            if self.settings.go2_absent:
                self._closing.wait(_STATE_PERIOD)
                with self._go2_lock:
                    self._advance(time.monotonic())
            else:
                self._serve_while_present()
        del domain

    def _serve_while_present(self) -> None:
        from leap_hw_bridge.emulators.go2_service import Go2Service

        service = Go2Service(self._domain)
        state_due = battery_due = 0.0
        while not (self._closing.is_set() or self.settings.go2_absent):
            wait = _SENSOR_PERIOD if self.sensors else max(state_due - time.monotonic(), 0.0)
            requests, faults = service.requests(timeout=wait), self.settings
            with self._go2_lock:
                self._advance(now := time.monotonic())
                readings = [self._unsent.popleft() for _ in range(len(self._unsent))]
                obeyed = [
                    (each, self.go2.handle(each.header.identity.api_id, each.parameter, now))
                    for each in (() if faults.go2_link_cut else requests)
                ]
            for request, code in obeyed:
                if not (request.header.policy.noreply or faults.go2_replies_lost):
                    service.reply(request, code)
            for reading in () if faults.go2_link_cut else readings:
                service.publish_reading(*reading)
            if now >= state_due:
                state_due = now + _STATE_PERIOD
                if faults.go2_link_cut:
                    continue
                codes = self.go2.codes(faults.go2_old_firmware, faults.go2_state)
                service.publish_state(*codes, self.go2.rates)
                if now >= battery_due:
                    battery_due = now + _BATTERY_PERIOD
                    service.publish_battery(faults.go2_battery)


def _sensors(go2: Go2Body, room: str) -> "EmulatedSensors":
    # These take seconds to import, and only a Go2 with sensors needs them.
    from leap_hw_bridge.emulators.go2_sensors import EmulatedSensors
    from leap_hw_bridge.emulators.room import EmulatedRoom

    return EmulatedSensors(go2, EmulatedRoom.named(room), time.monotonic())
