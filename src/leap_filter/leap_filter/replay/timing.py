"""How often a topic's messages came and how they were stamped, in bounded memory."""

import math
import random
from array import array

import numpy as np

_KEPT = 1024


class EvenSample:
    """An even sample of any number of values."""

    def __init__(self) -> None:
        self._values, self._random = array("d"), random.Random(0)
        self.count, self.largest = 0, -math.inf

    def add(self, value: float) -> None:
        self.count, self.largest = self.count + 1, max(self.largest, value)
        if self.count <= _KEPT:
            self._values.append(value)
        elif (place := int(self._random.random() * self.count)) < _KEPT:
            self._values[place] = value

    def quantile(self, share: float) -> float:
        """NaN if there is no value."""
        return float(np.quantile(self._values, share)) if self._values else math.nan

    def share_above(self, limit: float) -> float:
        return sum(value > limit for value in self._values) / max(len(self._values), 1)


class TopicTiming:
    def __init__(self) -> None:
        self.count = self.unstamped = self.repeated = self.backward = 0
        self.first = self.last = self.first_stamp = self.last_stamp = math.nan
        self.gaps = EvenSample()
        self.longest_gap_at = math.nan
        self.ages = EvenSample()
        """From each stamp to its message's arrival."""

    def add(self, received: float, stamp: float | None) -> None:
        """`stamp` is None for a type that has no header."""
        if self.count:
            if received - self.last > self.gaps.largest:
                self.longest_gap_at = self.last
            self.gaps.add(received - self.last)
        else:
            self.first = received
        self.count, self.last = self.count + 1, received
        self.unstamped += stamp == 0
        if stamp:
            self.repeated += stamp == self.last_stamp
            self.backward += stamp < self.last_stamp
            self.first_stamp = self.first_stamp if self.ages.count else stamp
            if stamp != self.last_stamp:  # A repeat says nothing of the clocks.
                self.ages.add(received - stamp)
            self.last_stamp = stamp

    @property
    def rate(self) -> float:
        """Messages a second, on average."""
        return (self.count - 1) / (self.last - self.first) if self.last > self.first else 0.0

    @property
    def least_age(self) -> float:
        """That of the quickest messages, which is mostly the clocks' offset."""
        return self.ages.quantile(0.05)

    @property
    def age_spread(self) -> float:
        return self.ages.quantile(0.9) - self.ages.quantile(0.1)
