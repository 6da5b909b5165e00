"""One trial: both paths in `paths.csv`, and the paper's two metrics in `trial.json`."""

import itertools
import math
import os
from datetime import datetime
from pathlib import Path
from typing import Literal, NamedTuple

from leap_filter.config import StrictModel
from leap_filter.errors import ConfigError
from leap_hw_bridge.settings import RecorderSettings

RESULT_FILE = "trial.json"


class Place(NamedTuple):
    stamp: float
    x: float
    y: float
    z: float
    heading: float
    vx: float
    vy: float


class Setup(StrictModel):
    certificate: str = ""
    budget: str = ""
    mode: str = ""
    label: str = ""
    waypoints: tuple[tuple[float, float], ...] = ()


class TrialResult(StrictModel):
    format: Literal[1] = 1
    setup: Setup
    outcome: Literal["safe", "collision", "void"]
    void_because: str = ""
    duration: float
    least_distance: float | None
    """Between the two centres, in the plane."""
    final_waypoint_distance: float | None
    """Only for a trial that ran its whole time."""
    waypoints_reached: int
    faults: dict[str, str]
    """The first error of each diagnostic."""

    @property
    def summary(self) -> str:
        if self.outcome == "void":
            return f"void ({self.void_because})"
        text = f"{self.outcome}, {self.waypoints_reached} of {len(self.setup.waypoints)} waypoints"
        if self.final_waypoint_distance is not None:
            text += f", {self.final_waypoint_distance:.2f} m from the last"
        return text


def prepare_folder(folder: str) -> Path:
    path = Path(folder).expanduser().absolute()
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise ConfigError(f"Trials cannot be saved in {path}. Set trial_recorder's 'folder'.")
    return path


class Trial:
    """Rows are written as they come, so a crash loses no path."""

    def __init__(self, settings: RecorderSettings, setup: Setup, reached: int, now: float) -> None:
        self._settings, self._setup, self._start = settings, setup, now
        self._void = "the route was not restarted" if reached else ""
        if not (setup.certificate and setup.waypoints):
            self._void = "the filter or the waypoint node was not running"
        self.folder = _new_folder(Path(settings.folder).expanduser().absolute())
        self._rows = (self.folder / "paths.csv").open("w", buffering=1, encoding="utf-8")
        self._rows.write("time,robot,stamp,x,y,z,heading,vx,vy\n")
        self._write_error: OSError | None = None
        self._places: dict[str, Place] = {}
        self._seen = {"go2": now, "drone": now}
        self._least_distance = math.inf
        self._faults: dict[str, str] = {}

    def see_go2(self, place: Place, now: float) -> None:
        self._see("go2", place, now)

    def see_drone(self, place: Place, now: float) -> None:
        self._see("drone", place, now)

    def note_fault(self, name: str, message: str) -> None:
        self._faults.setdefault(name, message)

    def is_over(self, now: float) -> bool:
        return now - self._start >= self._settings.duration

    def finish(self, reached: int, now: float) -> TrialResult:
        for robot in self._seen:
            self._check_gap(robot, now)
        void = self._void or ("" if self.is_over(now) else "it was ended early")
        if math.isinf(self._least_distance):
            void = void or "the two poses were never known together"
        # A collision counts whatever came after it: the operator may well have stopped the trial.
        collided = self._least_distance < self._settings.collision_distance
        go2, waypoints = self._places.get("go2"), self._setup.waypoints
        result = TrialResult(
            setup=self._setup,
            outcome="collision" if collided else "void" if void else "safe",
            void_because="" if collided else void,
            duration=now - self._start,
            least_distance=None if math.isinf(self._least_distance) else self._least_distance,
            final_waypoint_distance=(
                math.dist((go2.x, go2.y), waypoints[-1]) if go2 and waypoints and not void else None
            ),
            waypoints_reached=reached,
            faults=self._faults,
        )
        unfinished = self.folder / f"{RESULT_FILE}.part"
        unfinished.write_text(result.model_dump_json(indent=2) + "\n", encoding="utf-8")
        unfinished.replace(self.folder / RESULT_FILE)
        self._rows.close()
        if self._write_error:
            raise self._write_error
        return result

    def _see(self, robot: str, place: Place, now: float) -> None:
        if self.is_over(now) or not all(map(math.isfinite, place)):
            return
        self._check_gap(robot, now)
        self._places[robot], self._seen[robot] = place, now
        numbers = ",".join(f"{number:.4f}" for number in place)
        try:
            self._rows.write(f"{now - self._start:.4f},{robot},{numbers}\n")
        except OSError as error:
            self._write_error = error
        other = self._places.get("drone" if robot == "go2" else "go2")
        if other and abs(lag := place.stamp - other.stamp) <= self._settings.max_gap:
            there = (other.x + other.vx * lag, other.y + other.vy * lag)
            self._least_distance = min(self._least_distance, math.dist((place.x, place.y), there))

    def _check_gap(self, robot: str, now: float) -> None:
        end = min(now, self._start + self._settings.duration)
        if end - self._seen[robot] > self._settings.max_gap:
            self._void = self._void or f"the {robot}'s pose was missing"


def _new_folder(parent: Path) -> Path:
    name = f"{datetime.now():%Y-%m-%d_%H-%M-%S}"
    for count in itertools.count(1):
        folder = parent / (name if count == 1 else f"{name}_{count}")
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder
