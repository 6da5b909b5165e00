"""Chooses a method's best configurations, dropping those that can no longer be among them.

A configuration is dropped only if it would lose to one that has run every seed even were all its
remaining episodes perfect. The choice is therefore that of running them all in full.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from leap_training.evaluation.methods import Setting
from leap_training.evaluation.runner import Episodes, joined
from leap_training.evaluation.tasks import Task

_FIRST_SHARE = 0.05
_STEP_SHARE = 0.025
_ROUNDS = 6


class _Tally(NamedTuple):
    episodes: float
    safe: float
    finished: float
    safe_time: float

    def scaled_to(self, count: float) -> "_Tally":
        return _Tally(*(part * count / self.episodes for part in self))


class SettingSelector:
    """Call `wanted`, run those episodes and `add` them, until nothing more is wanted."""

    def __init__(self, task: Task, settings: Sequence[Setting], seeds: Sequence[int]) -> None:
        """Of two configurations that tie, the earlier in `settings` wins."""
        self.episodes: dict[Setting, Episodes] = {}
        self._task, self._seeds = task, seeds
        self._order = {setting: index for index, setting in enumerate(settings)}
        self._tallies: dict[Setting, _Tally] = {}
        self._round = 0
        self._needs = {self._need(level) for level in task.levels}
        if task.frontier:
            self._needs = set(range(max(self._needs) + 1))

    def add(self, results: Mapping[Setting, Episodes]) -> None:
        self._round += 1
        for setting, fresh in results.items():
            known = [self.episodes[setting]] if setting in self.episodes else []
            episodes = self.episodes[setting] = joined([*known, fresh])
            safe = episodes["safe"]
            self._tallies[setting] = _Tally(
                len(safe), safe.sum(), episodes["finished"].sum(), episodes["time"][safe].sum()
            )

    def wanted(self) -> dict[Setting, Sequence[int]]:
        """The seeds to run next. Guesses decide how far each goes, never whether it loses."""
        total = len(self._seeds)
        if not self._tallies:
            return dict.fromkeys(self._order, self._seeds[: math.ceil(_FIRST_SHARE * total)])
        complete = self._complete()
        settled = {setting: complete[setting] for setting in self._winners(complete)}
        contenders = {
            setting: tally
            for setting, tally in self._tallies.items()
            if setting not in complete and self._can_win(setting, tally, settled)
        }
        counts = self._plan(contenders, settled)
        return {s: self._seeds[int(tally.episodes) : counts[s]] for s, tally in contenders.items()}

    def best(self, level: float) -> Setting:
        """The best configuration that is safe at this rate, or else the safest."""
        return self._best(self._complete(), self._need(level))

    def reaches(self, level: float) -> bool:
        return self._tallies[self.best(level)].safe >= self._need(level)

    def chosen(self) -> list[Setting]:
        """Every configuration to report, from the least safe to the safest."""
        return sorted(self._winners(self._complete()), key=lambda s: self._tallies[s].safe)

    def _plan(
        self, contenders: dict[Setting, _Tally], settled: dict[Setting, _Tally]
    ) -> dict[Setting, int]:
        """The likeliest winners run every seed, the others as many as should rule them out."""
        total = len(self._seeds)
        left = {setting: total - tally.episodes for setting, tally in contenders.items()}
        if self._round >= _ROUNDS - 1 or sum(left.values()) <= 2 * self._task.round_size:
            return dict.fromkeys(contenders, total)
        guesses = settled | {s: tally.scaled_to(total) for s, tally in contenders.items()}
        leaders = {setting: guesses[setting] for setting in self._winners(guesses)}
        in_full = set(leaders)
        while sum(left.get(setting, 0) for setting in in_full) < self._task.round_size / 2:
            in_full |= self._winners({s: guesses[s] for s in contenders if s not in in_full})
        step, counts = math.ceil(_STEP_SHARE * total), {}
        for setting, tally in contenders.items():
            count = total if setting in in_full else int(tally.episodes)
            while count < total and self._can_win(setting, tally.scaled_to(count), leaders):
                count += step
            counts[setting] = count + self._round * step
        return counts

    def _need(self, level: float) -> int:
        return math.ceil(round(level * len(self._seeds), 6))

    def _complete(self) -> dict[Setting, _Tally]:
        return {
            s: tally for s, tally in self._tallies.items() if tally.episodes == len(self._seeds)
        }

    def _can_win(self, setting: Setting, tally: _Tally, rivals: Mapping[Setting, _Tally]) -> bool:
        left = len(self._seeds) - tally.episodes
        perfect = (left, left, left, left * (self._task.least_time or 0.0))
        at_best = _Tally(*(part + rest for part, rest in zip(tally, perfect, strict=True)))
        return setting in self._winners({**rivals, setting: at_best})

    def _winners(self, tallies: Mapping[Setting, _Tally]) -> set[Setting]:
        if not tallies:
            return set()
        # The winner changes only where the safety asked for passes someone's own.
        turns = {math.floor(tally.safe) + 1 for tally in tallies.values()}
        needs = self._needs & (turns | {0}) if self._task.frontier else self._needs
        return {self._best(tallies, need) for need in needs}

    def _best(self, tallies: Mapping[Setting, _Tally], need: int) -> Setting:
        def rank(setting: Setting) -> tuple[float, ...]:
            tally = tallies[setting]
            merit = tally.finished
            if self._task.least_time is not None:
                merit = -tally.safe_time / tally.safe if tally.safe else -math.inf
            return min(tally.safe, need), merit, tally.safe, -self._order[setting]

        return max(tallies, key=rank)
