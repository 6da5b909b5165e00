"""Keeps one Crazyflie connected through cflib, on a thread of its own since cflib can block."""

import logging
import math
import queue
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import cache
from typing import Any

from leap_hw_bridge.crazyflie.commands import Command, Fly
from leap_hw_bridge.crazyflie.firmware import LOCK_AFTER, PROTOCOLS
from leap_hw_bridge.crazyflie.telemetry import MOTION_BLOCK, STATUS_BLOCK, TelemetrySample
from leap_hw_bridge.crazyflie.tracking import Fix, PoseTracker
from leap_hw_bridge.sdks import CFLIB

_RETRY_PAUSE = 0.3
_SEND_WAIT = 0.2
_POLL = 0.05
_STATUS_TIMEOUT = 0.5
_LINK_PORT, _LOG_DATA = 15, (5, 2)

_EXPLANATIONS = (
    ("Cannot find", "no Crazyradio is plugged in"),
    ("No such device", "no Crazyradio is plugged in"),
    ("Access denied", "no permission to use the Crazyradio"),
    ("Resource busy", "another program is using the Crazyradio"),
    ("Connection refused", "no answer"),
)


class Link:
    """Feeds `tracker`, and calls `on_fix` from cflib's thread for each usable pose."""

    def __init__(
        self, uri: str, timeout: float, tracker: PoseTracker, on_fix: Callable[[Fix], None]
    ) -> None:
        _load_cflib()
        self.uri, self.tracker = uri, tracker
        self._timeout, self._on_fix = timeout, on_fix
        self.problem = "connecting"
        """Empty while telemetry flows."""
        self.protocol: int | None = None
        self.failures = 0
        self._flying_until = -math.inf
        self._commands: queue.Queue[Command] = queue.Queue(maxsize=1)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"link {uri}", daemon=True)
        self._thread.start()

    def send(self, command: Command) -> None:
        """Returns at once, and replaces a command that has not left yet."""
        if isinstance(command, Fly):
            self._flying_until = time.monotonic() + LOCK_AFTER
        with suppress(queue.Empty):
            self._commands.get_nowait()
        self._commands.put_nowait(command)

    def _run(self) -> None:
        # With the tables cached, reconnecting takes a few packets instead of a thousand.
        with tempfile.TemporaryDirectory(prefix="leap-crazyflie-") as tables:
            while not self._closing.is_set():
                self.tracker.restart()
                session = _Session(tables, self._received)
                try:
                    self.problem = self._serve(session)
                except Exception as error:  # cflib's drivers raise nothing narrower.
                    self.problem = explain(str(error))
                self.failures += 1
                with suppress(Exception):  # The driver may be closing itself at the same time.
                    session.close()
                self._closing.wait(_RETRY_PAUSE)

    def _serve(self, session: "_Session") -> str:
        session.open(self.uri)
        while not self._closing.is_set():
            if session.failure:
                return session.failure
            now, fault = time.monotonic(), session.dongle_fault
            if now - session.heard > self._timeout:
                self.problem = fault or "no answer"
                # A drone that we cannot hear may still hear us, and would fall in a handshake.
                if not (session.protocol and now < self._flying_until):
                    return self.problem
                self.tracker.restart()
                session.restart_logging()
            elif fault or session.streaming:
                self.problem = fault
            self.protocol = session.protocol or self.protocol
            with suppress(queue.Empty):
                command = self._commands.get(timeout=_POLL)
                # Until the protocol is known, cflib would pick the wrong packet types.
                if session.protocol:
                    command.send(session.crazyflie)
        return "closed"

    def _received(self, sample: TelemetrySample, arrival: float) -> None:
        # Late samples are left out too, which lets a backlog clear quickly.
        if (fix := self.tracker.update(sample, arrival)) and not self.tracker.problem(arrival):
            self._on_fix(fix)


def close_links(links: Collection[Link]) -> None:
    """All at once, since cflib takes up to two seconds over each."""
    for link in links:
        link._closing.set()
    for link in links:
        link._thread.join(timeout=5)


class _Session:
    """One connection. cflib's objects keep state, so none is used for a second."""

    def __init__(self, tables: str, on_sample: Callable[[TelemetrySample, float], None]) -> None:
        from cflib.crazyflie import Crazyflie

        self.crazyflie = Crazyflie(rw_cache=tables)
        self._on_sample = on_sample
        self.failure = ""
        self.protocol: int | None = None
        self.streaming = False
        self.heard = self._status_time = time.monotonic()
        self._status: dict[str, float] = {}
        # After a send error cflib joins its ping thread, while holding a lock that thread wants.
        self.crazyflie.link_statistics.start = lambda: None
        # We use no parameter. Hundreds would delay each connection, and a cut one leaks a thread.
        parameters = self.crazyflie.param
        self.crazyflie.connection_requested.remove_callback(parameters._connection_requested)
        parameters.refresh_toc = lambda done, _cache: done()
        self.crazyflie.packet_received.add_callback(self._note_progress)
        self.crazyflie.connected.add_callback(lambda _: self._start_logging())
        self.crazyflie.connection_failed.add_callback(self._fail)
        self.crazyflie.connection_lost.add_callback(self._fail)

    def open(self, uri: str) -> None:
        self.crazyflie.open_link(uri)
        self.heard = time.monotonic()

    @property
    def dongle_fault(self) -> str:
        fault = getattr(self.crazyflie.link, "fault", "")
        return fault and explain(fault)

    def restart_logging(self) -> None:
        """The firmware forgets its log blocks after a second without the radio."""
        self.heard, self.streaming = time.monotonic(), False
        self.crazyflie.log.reset()
        self._start_logging()

    def close(self) -> None:
        self._on_sample = lambda sample, arrival: None
        # close_link would send zero thrust first, which drops a flying drone and locks one that
        # has just landed. It sends nothing if the driver is closed already.
        self.crazyflie.incoming.stop()
        try:
            if driver := self.crazyflie.link:
                driver.close()
        finally:
            # A sender that lost its link midway would keep this lock, and strand its retry timer.
            locked = self.crazyflie._send_lock.acquire(timeout=_SEND_WAIT)
            self.crazyflie.link = None
            if locked:
                self.crazyflie._send_lock.release()
            self.crazyflie.close_link()

    def _fail(self, _: object, message: str) -> None:
        self.failure = explain(message)

    def _note_progress(self, packet: Any) -> None:
        # cflib asks for a lossless link only in its first ten packets.
        if getattr(self.crazyflie.link, "needs_resending", False):
            self.failure = "connecting again, since the first packets were lost"
        # Radio acknowledgements and an earlier connection's logs would hide a stuck handshake.
        if packet.port != _LINK_PORT and (packet.port, packet.channel) != _LOG_DATA:
            self.heard = time.monotonic()

    def _start_logging(self) -> None:
        from cflib.crazyflie.log import LogConfig

        protocol = self.crazyflie.platform.get_protocol_version()
        if protocol < PROTOCOLS[0]:
            self.failure = f"firmware protocol {protocol} is too old: upgrade it"
            return
        for block, callback in ((STATUS_BLOCK, self._on_status), (MOTION_BLOCK, self._on_motion)):
            config = LogConfig("leap", block.period_ms)
            for name in block.variables:
                if self.crazyflie.log.toc.get_element_by_complete_name(name) is None:
                    self.failure = f"the firmware lacks the log variable {name}"
                    return
                config.add_variable(name)
            config.data_received_cb.add_callback(callback)
            config.error_cb.add_callback(self._fail)
            self.crazyflie.log.add_config(config)
            config.start()
        self.protocol = protocol

    def _on_status(self, _timestamp: int, values: dict[str, float], _config: object) -> None:
        self._status, self._status_time = values, time.monotonic()

    def _on_motion(self, timestamp: int, values: dict[str, float], _config: object) -> None:
        now = time.monotonic()
        if self._status and now - self._status_time < _STATUS_TIMEOUT:
            self.heard, self.streaming = now, True
            self._on_sample(TelemetrySample.decode(timestamp, self._status | values), now)


def explain(message: str) -> str:
    """One line for a message of cflib's, which may hold a whole traceback."""
    known = (plain for clue, plain in _EXPLANATIONS if clue in message)
    return next(known, message.partition("\n")[0] or "the link failed")


@cache
def _load_cflib() -> None:
    CFLIB.require()
    from cflib.crtp import init_drivers

    from leap_hw_bridge.crazyflie import radio

    init_drivers()
    radio.install()
    # Failures reach the diagnostics once, where cflib would print a traceback at every retry.
    logging.getLogger("cflib").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", message="Using legacy|The supervisor subsystem requires")
