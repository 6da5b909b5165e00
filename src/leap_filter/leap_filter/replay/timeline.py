"""The commands and the value in time, thinned to a fixed number of columns."""

import numpy as np

from leap_filter.replay.moment import EFFECTS, Moment

COLUMNS = 900
ASKED, FILTERED, MEASURED, VALUE = 0, 3, 6, 9
"""Where each series begins. The first three have `forward, left, turn`."""


class Timeline:
    """Each column keeps its extremes, so that no brief change is lost in a long bag."""

    def __init__(self, duration: float, period: float) -> None:
        self.duration = max(duration, period)
        columns = max(1, min(COLUMNS, int(self.duration / period / 1.5)))
        self.low = np.full((columns, VALUE + 1), np.nan)
        self.high = self.low.copy()
        self.effects = np.full(columns, -1)
        """The gravest in each column, as an index of `EFFECTS`."""

    def add(self, moment: Moment) -> None:
        columns = len(self.effects)
        column = min(int(columns * moment.time / self.duration), columns - 1)
        row = np.array((*moment.asked, *moment.filtered, *moment.measured, moment.verdict.value))
        np.fmin(self.low[column], row, out=self.low[column])
        np.fmax(self.high[column], row, out=self.high[column])
        if effect := moment.change.effect:
            self.effects[column] = max(self.effects[column], EFFECTS.index(effect))
