import numpy as np
import pytest

from leap_filter.config import validate
from leap_filter.controllers.drone_pursuit import PursuitController, PursuitFlight
from leap_filter.errors import ConfigError

DT = 0.02


def fly(flight, start, target, seconds, lag=0.3):
    """The path of a drone whose velocity lags its command."""
    controller, path, velocity = PursuitController(flight), [np.array(start, float)], np.zeros(3)
    for _ in range(round(seconds / DT)):
        velocity += DT / lag * (controller.velocity(path[-1], target, DT) - velocity)
        path.append(path[-1] + DT * velocity)
    return np.array(path)


@pytest.mark.parametrize("speed", [0.5, 1.0])
def test_a_target_outside_the_box_does_not_draw_the_drone_out(speed):
    flight = PursuitFlight(
        speed=speed,
        lunge_rate=50,
        arena=(-1, -1, 1, 1),
        flight_box=(-1.21, -1.21, 0, 1.21, 1.21, 2),
    )
    path = fly(flight, (0, 0, 1), (9, 3), seconds=15)
    assert 1 < np.abs(path[:, :2]).max() < 1.21


def test_it_climbs_clear_of_the_go2_before_it_moves_sideways():
    path = fly(PursuitFlight(lunge_rate=50), (0, 0, 0.1), (1, 1), seconds=6)
    assert not path[path[:, 2] < 0.7, :2].any()
    assert path[-1, 2] == pytest.approx(1, abs=0.01)
    assert np.linalg.norm(path[:, :2] - (1, 1), axis=1).min() < 0.1


def test_without_a_target_it_hovers_or_returns_to_the_box():
    controller = PursuitController(PursuitFlight())
    assert controller.velocity((1, 1, 1), None, DT).tolist() == [0, 0, 0]
    assert controller.velocity((4, 0, 3), None, DT).tolist() == [-0.5, 0, -0.5]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"height": 0.7}, "above go2_height"),
        ({"height": 1.4}, "inside flight_box"),
        ({"flight_box": [-2, -2, 0, 2, 2, 2]}, "arena must lie"),
        ({"arena": [-2, 2, -2, 2]}, "x_min, y_min, x_max, y_max"),
    ],
)
def test_a_flight_that_does_not_fit_is_refused(settings, message):
    with pytest.raises(ConfigError, match=message):
        validate(PursuitFlight, settings, "pursuit")
