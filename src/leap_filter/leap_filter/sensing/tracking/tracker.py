"""Splits one sensor's scans into discs that move and returns that stand still."""

from typing import NamedTuple

import numpy as np

from leap_filter.obstacles import COLUMNS
from leap_filter.plane import Floats, Mask, Points
from leap_filter.sensing.scan import Scan
from leap_filter.sensing.tracking.clusters import Piece, pieces_of
from leap_filter.sensing.tracking.fronts import moving_clusters
from leap_filter.sensing.tracking.history import Evidence, ScanHistory
from leap_filter.sensing.tracking.sightings import AT_REST, ON_THE_MOVE
from leap_filter.sensing.tracking.track import COAST_TIME, HIDDEN_TIME, LEG, SLOWEST_SPEED, Track
from leap_filter.sensing.tracking.vehicles import Vehicles
from leap_filter.sensing.tracking.view import PASSED, SILENT, View
from leap_filter.snapshot import AGE, DOUBTFUL, NO_MOVERS, NO_ROWS, mover_rows

MAX_TRACKS = 48
"""For each sensor. The nearest things get them; any others count as standing still."""
STANDING_TIME = 10.0
"""How long a mover's track outlives its standing still, in seconds."""

_TRAILING_SCANS = 3  # In a turn, a tracked velocity is the true one of about so many scans ago.
_COVERED_TRAILING = 0.15  # In seconds: a disc's `MOVER_MARGIN` allows for this much of that.
_LONGEST_PAUSE = 1.5
_MISSING_TIME = 0.35
_WATCHING_TIME = 2.0  # Something that has stopped before it was proven may yet go on.
_FRESH, _STRAYING = 0.2, 0.5
"""The margin covers a scan of this age. From a slower lidar, discs grow at this speed."""
_GATE = 0.45
_WIDEST_GATE = 1.0
_STRIDE = 0.75
_BODY = 0.65
_MOST_PARTS = 8
_SAME_PLACE = 0.3


class Tracked(NamedTuple):
    view: View
    evidence: Evidence
    still: Mask
    """The returns that no moving disc covers."""
    small: Mask
    """The returns of things that are no larger than a few people."""


class Tracker:
    def __init__(self) -> None:
        self._history, self._tracks, self._vehicles = ScanHistory(), list[Track](), Vehicles()
        self._discs = self._suspects = NO_ROWS
        self._movers = NO_MOVERS
        self.latest: Tracked | None = None

    def update(self, scan: Scan, pose: tuple[float, float, float], time: float) -> Tracked:
        """`pose` is the sensor's. A time before the last, or long after it, starts afresh."""
        if self.latest and not 0 <= time - self.latest.view.time < _LONGEST_PAUSE:
            self._history, self._tracks, self._vehicles = ScanHistory(), [], Vehicles()
        view = View(scan, complex(*pose[:2]), pose[2], time)
        turn, trusted, at_rest, swing = self._history.align(view)
        for track in self._tracks:
            track.predict(time)
            if turn:
                track.turn(turn, view.origin)
        self._vehicles.predict(view, turn)
        evidence = self._history.evidence(view)
        centres = np.array([each.centre for each in self._tracks if each.is_bodily], dtype=complex)
        pieces, small, wide = pieces_of(view, evidence, centres)
        standard = AT_REST if at_rest else ON_THE_MOVE._replace(swing=swing)
        for track, own in self._assign(pieces, view).items():
            track.correct(own, view, standard, trusted)
        self._prune(view)

        followed, moving = np.zeros((2, len(view.points)), dtype=bool)
        for track in self._tracks:
            followed[track.returns], moving[track.returns] = track.proven, track.moving
        if trusted:
            pasts = self._history.views(time)
            measured = moving_clusters(
                view, pasts, wide, followed, swing, self._vehicles.velocity_at
            )
            driven = self._vehicles.correct(view, pasts, measured)
            followed, moving = followed | driven, moving | driven
        self._history.add(view, followed, evidence.steady & ~followed)
        self._discs = _rows([each for each in self._tracks if each.moving])
        self._suspects = _rows([each for each in self._tracks if _is_suspect(each)])
        self._movers = self._possible_movers(time)
        self._add_vehicles(time)
        self.latest = Tracked(view, evidence, ~moving, small)
        return self.latest

    def discs(self, time: float) -> Floats:
        """Obstacle rows for what is proven to move, advanced to `time`."""
        return self._advanced(self._discs, time)

    def suspects(self, time: float) -> Floats:
        """The same for what only seems to move, or has been hidden for a while."""
        return self._advanced(self._suspects, time)

    def movers(self, time: float) -> Floats:
        """Each track that has a speed or has walked, as `mover_rows`. A guess has no agility."""
        rows = self._movers.copy()
        if len(rows) and self.latest:
            age = max(time - self.latest.view.time, 0)
            rows[:, :2] += rows[:, 2:4] * age
            rows[:, AGE] += age
        return rows

    @property
    def walkers(self) -> int:
        """How many it sees who are known to walk."""
        return sum(each.has_walked and each.seen_at == each.time for each in self._tracks)

    def are_small(self, returns: Points) -> Mask:
        """Which returns of the latest scan are of things no larger than a few people."""
        assert self.latest
        view, _, _, small = self.latest
        if returns is view.points:
            return small
        return np.asarray(np.append(small, False)[view.owners[view.rays_toward(returns)]])

    def _possible_movers(self, time: float) -> Floats:
        interval = min(time - self.latest.view.time, COAST_TIME) if self.latest else 0.0
        trailing = max(_TRAILING_SCANS * interval - _COVERED_TRAILING, 0.0)
        tracks = [
            each for each in self._tracks if each.proven or abs(each.velocity) > SLOWEST_SPEED
        ]
        # What is hidden for longer than a scan cannot come out without being seen again.
        ages = [min(time - each.seen_at, interval) + trailing for each in tracks]
        return mover_rows(_rows(tracks), ages, list(map(_agility, tracks)))

    def _advanced(self, rows: Floats, time: float) -> Floats:
        if len(rows) and self.latest:
            rows = rows.copy()
            age = max(time - self.latest.view.time, 0)
            rows[:, :2] += rows[:, 2:4] * age
            rows[:, 4] += _STRAYING * min(max(age - _FRESH, 0), COAST_TIME)
        return rows

    def _add_vehicles(self, time: float) -> None:
        """Add discs for the parts of vehicles that the tracks leave uncovered."""
        for vehicle in self._vehicles.confirmed:
            if vehicle.is_moving(time):
                rows, agility = vehicle.rows(self._discs), 1.0
                self._discs = np.concatenate([self._discs, rows])
            else:
                rows = vehicle.rows(np.concatenate([self._discs, self._suspects]))
                self._suspects, agility = np.concatenate([self._suspects, rows]), DOUBTFUL
            movers = mover_rows(rows, time - vehicle.seen_at, agility)
            self._movers = np.concatenate([self._movers, movers])

    def _assign(self, pieces: list[Piece], view: View) -> dict[Track, list[Piece]]:
        """Each piece goes to the nearest track that it fits, or else begins one."""
        tracks, assigned = self._tracks, dict[Track, list[Piece]]()
        free = dict(enumerate(pieces))
        if tracks and pieces:
            middles = np.array([each.middle for each in pieces])
            distances = np.abs(middles[:, None] - [each.centre for each in tracks])
            near = distances < [min(_GATE + 2 * each.doubt, _WIDEST_GATE) for each in tracks]
            # A track that is proven, and was seen just now, has the better claim.
            costs = distances + [0.15 * (not t.proven) + min(t.doubt, 0.3) / 2 for t in tracks]
            for index, which in np.argwhere(near)[np.argsort(costs[near])].tolist():
                piece, track = pieces[index], tracks[which]
                if index in free and _may_take(track, piece, assigned.get(track, [])):
                    assigned.setdefault(track, []).append(free.pop(index))
        born: list[list[Piece]] = []
        for piece in sorted(free.values(), key=lambda each: abs(each.middle - view.origin)):
            if not (piece.alone and piece.is_new):
                continue
            if own := next((b for b in born if _fits(piece, b)), None):
                own.append(piece)
            elif len(piece.returns) > 1 and len(born) < MAX_TRACKS:
                born.append([piece])
        for own in born:
            tracks.append(Track(own[0].middle, view.time))
            assigned[tracks[-1]] = own
        return assigned

    def _prune(self, view: View) -> None:
        kept: list[Track] = []
        for track in sorted(self._tracks, key=lambda each: (not each.proven, each.born_at)):
            if _is_over(track, view):
                continue
            twin = next((each for each in kept if _are_one(each, track)), None)
            if twin is None:
                kept.append(track)
            elif len(track.returns):
                twin.returns = np.concatenate([twin.returns, track.returns])
                reach = np.abs(view.points[track.returns] - twin.centre).max()
                twin.radius = max(twin.radius, float(reach))
        kept.sort(key=lambda each: abs(each.centre - view.origin) - 2 * each.proven)
        self._tracks = kept[:MAX_TRACKS]


def _may_take(track: Track, piece: Piece, taken: list[Piece]) -> bool:
    if not (piece.alone or track.proven):
        return False
    # What has stood there for a while is the track's only if it is right where the track is.
    if not (piece.is_new or (track.is_bodily and abs(piece.middle - track.centre) < _SAME_PLACE)):
        return False
    return _fits(piece, taken)


def _fits(piece: Piece, others: list[Piece]) -> bool:
    return len(others) < _MOST_PARTS and all(_of_one_body(piece, other) for other in others)


def _of_one_body(first: Piece, second: Piece) -> bool:
    legs = max(first.width, second.width) < LEG
    apart = abs(first.middle - second.middle)
    return apart < _STRIDE if legs else apart + (first.width + second.width) / 2 < _BODY


def _are_one(older: Track, younger: Track) -> bool:
    if abs(older.centre - younger.centre) > _SAME_PLACE:
        return False
    return not younger.proven or abs(older.velocity - younger.velocity) < 0.6


def _is_over(track: Track, view: View) -> bool:
    unseen = track.time - track.seen_at
    if not track.proven:
        return unseen > _MISSING_TIME or track.time - track.new_at > _WATCHING_TIME
    if unseen > HIDDEN_TIME or track.time - track.moved_at > STANDING_TIME:
        return True
    return unseen > COAST_TIME and view.says(np.array([track.centre]))[0] in (PASSED, SILENT)


def _is_suspect(track: Track) -> bool:
    if track.moving or abs(track.velocity) < SLOWEST_SPEED:
        return False
    if track.has_walked:
        return True
    return track.stirred_at == track.time


def _agility(track: Track) -> float:
    return 1.0 if track.has_walked else DOUBTFUL * (track.moving or _is_suspect(track))


def _rows(tracks: list[Track]) -> Floats:
    return np.array([each.row for each in tracks]).reshape(-1, COLUMNS)
