"""The whole emulated lab, running in real time: a Go2, the Crazyflie on its back, and the drone."""

import select
import threading
import time

from leap_filter.errors import ConfigError
from leap_hw_bridge.emulators.airframe import Airframe
from leap_hw_bridge.emulators.crazyflie import EmulatedCrazyflie
from leap_hw_bridge.emulators.estimator import Conditions
from leap_hw_bridge.emulators.faults import LabSettings
from leap_hw_bridge.emulators.go2_body import Go2Body
from leap_hw_bridge.go2.network import LOOPBACK, cyclone_config
from leap_hw_bridge.sdks import CYCLONE, UNITREE
from leap_hw_bridge.settings import Go2Settings, Robots

_LOG_PERIOD = 0.01
_STATE_PERIOD = 0.02
_BATTERY_PERIOD = 0.25


class Lab:
    """Replace `settings` to switch faults. It serves the addresses that the bridges are given."""

    def __init__(self, settings: LabSettings, go2: Go2Settings, robots: Robots) -> None:
        if go2.interface != LOOPBACK:
            raise ConfigError(f"The emulated Go2 needs interface 'lo', not '{go2.interface}'.")
        CYCLONE.require()
        UNITREE.require()
        self.settings, self._domain, self._mounted = settings, go2.domain, robots.go2
        now = time.monotonic()
        self.go2 = Go2Body(settings.go2_start, settings.go2_lying, now)
        self.drone = Airframe(settings.drone_start, settings.drone_brushless, now)
        self.drone_radio = EmulatedCrazyflie(robots.drone.uri, settings.protocol, self.drone, now)
        self.tracker_radio = EmulatedCrazyflie(
            robots.go2.uri, settings.protocol, Airframe((0.0, 0.0, 0.0), False, now), now
        )
        self._go2_lock = threading.Lock()
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=serve, name=serve.__name__, daemon=True)
            for serve in (self._serve_go2, self._serve_crazyflies)
        ]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self.drone_radio.socket.close()
        self.tracker_radio.socket.close()

    def _serve_go2(self) -> None:
        from cyclonedds.domain import Domain

        domain = Domain(self._domain, cyclone_config(LOOPBACK))
        while not self._closing.is_set():
            if self.settings.go2_absent:
                self._closing.wait(_STATE_PERIOD)
            else:
                self._serve_while_present()
        del domain

    def _serve_while_present(self) -> None:
        from leap_hw_bridge.emulators.go2_service import Go2Service

        service = Go2Service(self._domain)
        state_due = battery_due = 0.0
        while not (self._closing.is_set() or self.settings.go2_absent):
            requests = service.requests(timeout=max(state_due - time.monotonic(), 0.0))
            faults = self.settings
            for request in () if faults.go2_link_cut else requests:
                with self._go2_lock:
                    api = request.header.identity.api_id
                    code = self.go2.handle(api, request.parameter, time.monotonic())
                if not (request.header.policy.noreply or faults.go2_replies_lost):
                    service.reply(request, code)
            if (now := time.monotonic()) >= state_due:
                state_due = now + _STATE_PERIOD
                if faults.go2_link_cut:
                    continue
                service.publish_state(*self.go2.codes(faults.go2_old_firmware), self.go2.velocity)
                if now >= battery_due:
                    battery_due = now + _BATTERY_PERIOD
                    service.publish_battery(faults.go2_battery)

    def _serve_crazyflies(self) -> None:
        drone, tracker = self.drone_radio, self.tracker_radio
        due = time.monotonic()
        while not self._closing.is_set():
            select.select([drone.socket, tracker.socket], [], [], max(due - time.monotonic(), 0))
            faults, now = self.settings, time.monotonic()
            tracker.hears = tracker.is_heard = not faults.tracker_link_cut
            drone.hears = not (faults.drone_link_cut or faults.drone_off)
            drone.is_heard = drone.hears and not faults.drone_telemetry_lost
            # Packets first: had this thread been held up, the drone would lock for our lateness.
            drone.receive(now)
            tracker.receive(now)
            if now >= due:
                due = max(due + _LOG_PERIOD, now)
                self._report(faults)

    def _report(self, faults: LabSettings) -> None:
        with self._go2_lock:
            now = time.monotonic()
            self.go2.advance(now)
            riding = self.go2.motion_at(self._mounted.mount, self._mounted.mount_yaw)
        if faults.drone_off:
            self.drone_radio.restart(now)
        self.drone.tumbled = faults.drone_tumbled
        self.drone.advance(now)
        sight = 0 if faults.base_stations_hidden else 1 if faults.geometry_missing else 2
        self.tracker_radio.report(
            riding,
            Conditions(sight, shift=faults.tracker_shift, deviation=faults.tracker_deviation),
            now,
        )
        self.drone_radio.report(self.drone.motion, Conditions(sight, faults.drone_voltage), now)
