"""Decides when the window is saved, and hands it to a process that writes it.

A thread would hold the interpreter's lock as it wrote, and commands would wait for it.
"""

import math
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from leap_filter.incidents.journal import Incident
from leap_filter.incidents.window import Window

AFTERMATH = 2.0
"""Seconds of recording after a hard stop or a contact: enough for the robot to come to rest."""
QUIET_TIME = 30.0
"""Seconds after a hard stop or a contact in which another of its kind is not saved."""
_MOST_MEMORY = 100_000_000  # In bytes: 20 s of scans many times over, or 3 s of a 64-beam lidar.
_WRITER_PATIENCE = 120.0  # In seconds. A slow SD card takes 20 for the largest incident.
_CLOSING_PATIENCE = 3.0  # In seconds. `ros2 launch` waits 5 for a node to end.
# It outlives the Ctrl-C that ends the node, and gets a tenth of a core that the node wants too.
# A session of its own would do the first, but Linux would then give it an equal share.
_WRITER = (
    *("sh", "-c", 'trap "" INT HUP TSTP; exec nice -n 10 "$@"', "sh"),
    *(sys.executable, "-m", "leap_filter.incidents.writer"),
)


class Outcome(NamedTuple):
    saved: bool
    text: str
    """The bag's path, or else why there is none."""


@dataclass
class _Save:
    reason: str
    due: float
    """On the steady clock."""
    due_bytes: float
    """It is also due once the window has taken in this much, lest the cause itself be dropped."""
    listeners: list[Callable[[Outcome], None]] = field(default_factory=list)
    outcome: Outcome | None = None


class Recorder:
    """Its owner fills `window`, `topics` and `types`, and calls `poll` often, from one thread.

    `disk_limit` is in bytes. `report` hears how each save ended.
    """

    def __init__(self, folder: Path, disk_limit: int, report: Callable[[Outcome], None]) -> None:
        self._folder, self._disk_limit, self._report = folder, disk_limit, report
        # Half, since lasting records come on top, and a new incident should not evict all others.
        self.window = Window(min(_MOST_MEMORY, disk_limit // 2))
        self.topics: dict[str, str] = {}
        self.types: dict[str, str] = {}
        """These two are as in `Incident`."""
        self._waiting: _Save | None = None
        self._writing: tuple[_Save, threading.Thread] | None = None
        self._quiet_until: dict[str, float] = {}

    def trigger(self, reason: str, steady: float) -> None:
        """A `hard_stop` or a `contact` has happened."""
        if steady < self._quiet_until.get(reason, -math.inf):
            return
        self._quiet_until[reason] = steady + QUIET_TIME
        if self._waiting is None:
            due_bytes = self.window.added + self.window.capacity / 4
            self._waiting = _Save(reason, steady + AFTERMATH, due_bytes)
        elif reason == "contact":
            self._waiting.reason = reason

    def request(self, listener: Callable[[Outcome], None]) -> None:
        """Save as soon as the writer is free. `poll` will call `listener`."""
        self._waiting = self._waiting or _Save("request", -math.inf, 0)
        self._waiting.listeners.append(listener)

    def poll(self, steady: float) -> None:
        self.window.trim()
        if self._writing and (outcome := self._writing[0].outcome):
            (save, _), self._writing = self._writing, None
            for listener in (self._report, *save.listeners):
                listener(outcome)
        if self._writing or not (due := self._waiting):
            return
        if steady >= due.due or self.window.added >= due.due_bytes:
            records = self.window.records()
            incident = Incident(due.reason, dict(self.topics), dict(self.types), records)
            thread = threading.Thread(target=self._write, args=(due, incident), daemon=True)
            self._waiting, self._writing = None, (due, thread)
            thread.start()

    def close(self) -> None:
        """Save what waits: an operator may well end the node right after a contact."""
        for _ in range(2):  # One that is being written, and one that waits for it.
            self.poll(math.inf)
            if self._writing:
                self._writing[1].join(_CLOSING_PATIENCE)
        self.poll(math.inf)

    def _write(self, save: _Save, incident: Incident) -> None:
        try:
            save.outcome = _run_writer(incident, self._folder, self._disk_limit)
        except Exception as error:  # With no outcome, no later incident would be saved.
            save.outcome = Outcome(False, f"the writer did not run: {error!r}")


def _run_writer(incident: Incident, folder: Path, disk_limit: int) -> Outcome:
    with subprocess.Popen(
        [*_WRITER, str(folder), str(disk_limit)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as writer:
        assert writer.stdin
        with suppress(BrokenPipeError):  # Its output says why.
            # One record at a time, since each write to the pipe frees the interpreter's lock.
            for part in (incident._replace(records=[]), *incident.records, None):
                pickle.dump(part, writer.stdin)
        try:
            output = writer.communicate(timeout=_WRITER_PATIENCE)[0]
        except subprocess.TimeoutExpired:
            writer.kill()
            return Outcome(False, f"writing in {folder} took over {_WRITER_PATIENCE:g} s")
    lines = output.decode(errors="replace").splitlines()
    text = lines[-1] if lines else f"the writer ended with code {writer.returncode}"
    return Outcome(writer.returncode == 0, text)
