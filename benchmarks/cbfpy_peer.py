"""The same filter built with cbfpy: the same features and layer sizes, with random weights."""

import os
from collections.abc import Callable

import numpy as np

from leap_filter.systems import MobileBase, Unicycle

# The settings that cbfpy asks for on a CPU.
os.environ["JAX_ENABLE_X64"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import jax
import jax.numpy as jnp
from cbfpy import CBF, CBFConfig

_LAGS = np.array([13, 13, 14])


def cbfpy_step(
    system: MobileBase | Unicycle, width: int, state: np.ndarray, obstacles: np.ndarray
) -> Callable[[], np.ndarray]:
    """A compiled cbfpy step on this scene, with a nominal command that breaks its constraint."""
    random, size, lags = np.random.default_rng(0), len(state), isinstance(system, MobileBase)
    shapes = [(10, width), *[(width, width)] * 4, (width, 1)]
    if lags:
        shapes = [(28, width), *[(width, width)] * 2, (width, 32)]
    # Single precision, as in a bundle.
    weights = [jnp.asarray(random.normal(0, a**-0.5, (a, b)), jnp.float32) for a, b in shapes]
    biases = [jnp.asarray(random.normal(0, 0.1, b), jnp.float32) for _, b in shapes]

    def layer(index: int, inputs: jax.Array) -> jax.Array:
        return inputs @ weights[index] + biases[index]

    def value(z: jax.Array) -> jax.Array:
        features = _features(system, z[:size], z[size:].reshape(-1, 5))
        nodes = jax.nn.silu(layer(1, jax.nn.silu(layer(0, features))))
        if lags:
            return layer(3, jax.nn.silu(layer(2, nodes))).min(0).max().astype(z.dtype)
        nodes = jax.nn.silu(layer(2, nodes) + nodes.max(0) @ weights[3])
        return layer(5, jax.nn.silu(layer(4, nodes))).min().astype(z.dtype)

    scene = np.concatenate([state, obstacles.ravel()])

    class Config(CBFConfig):
        def f(self, z: jax.Array) -> jax.Array:
            own, rows = jnp.zeros(size), z[size:].reshape(-1, 5)
            if lags:
                velocity = (z[3] + 1j * z[4]) * jnp.exp(1j * z[2])
                own = own.at[:3].set(jnp.array([velocity.real, velocity.imag, z[5]]))
                own = own.at[3:6].set(-z[3:6] / z[_LAGS])
            return jnp.concatenate([own, jnp.pad(rows[:, 2:4], ((0, 0), (0, 3))).ravel()])

        def g(self, z: jax.Array) -> jax.Array:
            robot = jnp.array([[jnp.cos(z[2]), 0], [jnp.sin(z[2]), 0], [0, 1]])
            if lags:
                robot = jnp.pad(jnp.diag(1 / z[_LAGS]), ((3, 0), (0, 0)))
            return jnp.pad(robot, ((0, len(z) - len(robot)), (0, 0)))

        def h_1(self, z: jax.Array) -> jax.Array:
            return value(z)[None] - level

    # The level is set so that a zero command just meets the constraint.
    here, drift = jax.jvp(value, (scene,), (Config.f(None, jnp.asarray(scene)),))
    level = float(here + drift)
    low, high = system.command_limits
    cbf = CBF.from_config(Config(n=len(scene), m=len(low), u_min=low, u_max=high))
    nominal = np.where(np.asarray(cbf.Lgh(scene))[0] > 0, low, high)

    def step() -> np.ndarray:
        return np.asarray(cbf.safety_filter(scene, nominal))

    if np.allclose(step(), nominal, atol=1e-2):
        raise RuntimeError("cbfpy's constraint is not active.")
    return step


def _features(system: MobileBase | Unicycle, z: jax.Array, rows: jax.Array) -> jax.Array:
    offset, velocity = rows[:, :2] - z[:2], rows[:, 2:4]
    distance = jnp.linalg.norm(offset, axis=-1)
    bearing, heading = offset / distance[:, None], jnp.array([[jnp.cos(z[2]), jnp.sin(z[2])]])
    contact = rows[:, 4] + system.robot_radius
    gap = jnp.clip(distance - contact, 0, system.sensing_radius)
    columns = [(velocity**2).sum(-1), gap - 1, jnp.log(gap + 0.05), 1 / (contact + 0.5)]
    for a, b in ((bearing, heading), (velocity, heading), (velocity, bearing)):
        columns += [(a * b).sum(-1), a[:, 1] * b[:, 0] - a[:, 0] * b[:, 1]]
    if isinstance(system, MobileBase):
        columns += [*(bearing * gap[:, None]).T, *(bearing * z[3:5]).T, distance, contact]
        columns += [jnp.full_like(gap, figure) for figure in z[3:]]
    return jnp.stack(columns, -1).astype(jnp.float32)
