"""HJ and HJI values against the hj-reachability package, on its own Cartesian grids."""

import math

import numpy as np
import pytest
from truth_fixtures import private_cache  # noqa: F401

from leap_filter.systems import Dubins, make_system
from leap_training.truth.grid import solve_reachability
from leap_training.truth.reductions import reduce_system


def peer_values(drift, gain, push, commands, bound, radius, nodes):
    """Nodes (x, y, angle) outside the disc and near it, with their least clearance."""
    hj = pytest.importorskip("hj_reachability")
    jnp = pytest.importorskip("jax.numpy")

    class Dynamics(hj.ControlAndDisturbanceAffineDynamics):
        def open_loop_dynamics(self, state, time):
            return jnp.array(drift(*state[:2], jnp.cos(state[2]), jnp.sin(state[2])))

        def control_jacobian(self, state, time):
            return jnp.array(gain(*state[:2]))

        def disturbance_jacobian(self, state, time):
            return jnp.array(push)

    box = hj.sets.Box(*map(jnp.array, commands))
    dynamics = Dynamics("max", "min", box, hj.sets.Box(jnp.array([-bound]), jnp.array([bound])))
    corner = np.array([3.5 * radius, 3.5 * radius, math.pi])
    grid = hj.Grid.from_lattice_parameters_and_boundary_conditions(
        hj.sets.Box(-corner, corner), nodes, periodic_dims=2
    )
    clearance = jnp.linalg.norm(grid.states[..., :2], axis=-1) - radius
    settings = hj.SolverSettings.with_accuracy(
        "high", value_postprocessor=lambda time, values: jnp.minimum(values, clearance)
    )
    values = hj.step(settings, dynamics, grid, 0.0, clearance, -3.0, progress_bar=False)
    near = np.asarray((clearance > 0) & (clearance < 1.5 * radius))
    return np.asarray(grid.states)[near], np.asarray(values)[near], np.asarray(clearance)[near]


def assert_close(ours, theirs, clearance):
    # Elsewhere the value is just the present clearance, on which any two solvers agree.
    closing = theirs < clearance - 0.05
    difference = np.abs(ours - theirs)[closing].mean()
    print(f"mean difference {1000 * difference:.0f} mm over {closing.sum()} states")
    assert closing.sum() > 1000
    assert difference < 0.015
    assert np.mean((ours > 0) == (theirs > 0)) > 0.98


@pytest.mark.parametrize("bound", [0.0, 0.2])
def test_dubins_car(bound):
    states, theirs, clearance = peer_values(
        lambda x, y, cos, sin: [cos, sin, 0.0],
        lambda x, y: [[0.0], [0.0], [1.0]],
        [[0.0], [0.0], [2.0]],
        ([-1.0], [1.0]),
        bound,
        radius=1.0,
        nodes=(36, 36, 32),
    )
    ours = solve_reachability(reduce_system(Dubins()), bound).value(states)
    assert_close(ours, theirs, clearance)


def test_unicycle_against_a_drone():
    # The drone's position and course as the robot sees them.
    states, theirs, clearance = peer_values(
        lambda x, y, cos, sin: [0.5 * cos, 0.5 * sin, 0.0],
        lambda x, y: [[-1.0, y], [0.0, -x], [0.0, -1.0]],
        [[0.0], [0.0], [0.0]],
        ([-0.3, -1.5], [0.6, 1.5]),
        0.0,
        radius=0.5,
        nodes=(56, 56, 40),
    )
    x, y, course = states.T
    drones = np.stack([x, y, 0.5 * np.cos(course), 0.5 * np.sin(course), 0 * x + 0.1], -1)
    solved = solve_reachability(reduce_system(make_system("go2_drone"), 0.5))
    assert_close(solved.value([0, 0, 0], drones[:, None]), theirs, clearance)
