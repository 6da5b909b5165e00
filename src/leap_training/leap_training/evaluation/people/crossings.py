"""A trip through a recorded crowd, as a room."""

from dataclasses import replace
from math import inf, tau

import numpy as np
from numpy.random import Generator

from leap_filter.robot import Robot
from leap_filter.simulation.rooms.layouts import Layout
from leap_filter.simulation.rooms.meetings import PERSON_RADIUS, TRIP, straight_time, trip
from leap_filter.simulation.rooms.sensors import RATE
from leap_training.recordings import Recording


def crossing(rng: Generator, robot: Robot, recording: Recording) -> Layout:
    """A trip in any direction, by a driver that heads for its goal, through the busy part.

    One sighting gives the moment at which the robot is to be half way, and another the place, so
    that both are likelier where there are more people. The place is among the half of the
    sightings that lie nearest to their median.
    """
    time, person, place = recording
    off_centre = np.abs(place - complex(np.median(place.real), np.median(place.imag)))
    middle = rng.choice(place[off_centre <= np.median(off_centre)])
    place = (place - middle) * np.exp(1j * rng.uniform(0, tau)) + TRIP / 2
    layout, start = trip(robot), rng.choice(time) - straight_time(robot) / 2
    ticks = start + np.arange(round(layout.duration * RATE) + 1) / RATE
    tracks = [
        np.interp(ticks, time[own], place[own], left=np.nan, right=np.nan)
        for own in np.split(np.arange(len(time)), np.flatnonzero(np.diff(person)) + 1)
        if time[own[0]] <= ticks[-1] and time[own[-1]] >= start
    ]
    return replace(
        layout,
        radii=np.full(len(tracks), PERSON_RADIUS),
        speeds=np.ones(len(tracks)),  # Any speed but zero makes a disc a person.
        tours=np.zeros((len(tracks), 2), dtype=complex),
        recorded=np.array(tracks, dtype=complex).reshape(-1, len(ticks)).T,
        lookahead=inf,
    )
