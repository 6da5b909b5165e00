"""The same filter built with cbfpy: the same features and layer sizes, with random weights."""

import os
from collections.abc import Callable

import numpy as np

from leap_filter.systems import Unicycle

# The settings that cbfpy asks for on a CPU.
os.environ["JAX_ENABLE_X64"] = "1"
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"
os.environ["OPENBLAS_NUM_THREADS"] = "1"

import jax
import jax.numpy as jnp
from cbfpy import CBF, CBFConfig


def cbfpy_step(
    system: Unicycle, width: int, state: np.ndarray, obstacles: np.ndarray
) -> Callable[[], np.ndarray]:
    """A compiled cbfpy step on this scene, with a nominal command that breaks its constraint."""
    random = np.random.default_rng(0)
    shapes = [(10, width), *[(width, width)] * 4, (width, 1)]
    # Single precision, as in a bundle.
    weights = [jnp.asarray(random.normal(0, a**-0.5, (a, b)), jnp.float32) for a, b in shapes]
    biases = [jnp.asarray(random.normal(0, 0.1, b), jnp.float32) for _, b in shapes]

    def layer(index: int, inputs: jax.Array) -> jax.Array:
        return inputs @ weights[index] + biases[index]

    def value(z: jax.Array) -> jax.Array:
        nodes = jax.nn.silu(layer(1, jax.nn.silu(layer(0, _features(system, z)))))
        nodes = jax.nn.silu(layer(2, nodes) + nodes.max(0) @ weights[3])
        return layer(5, jax.nn.silu(layer(4, nodes))).min().astype(z.dtype)

    scene = np.concatenate([state, obstacles.ravel()])

    class Config(CBFConfig):
        def f(self, z: jax.Array) -> jax.Array:
            rows = z[3:].reshape(-1, 5)
            return jnp.concatenate([jnp.zeros(3), jnp.pad(rows[:, 2:4], ((0, 0), (0, 3))).ravel()])

        def g(self, z: jax.Array) -> jax.Array:
            robot = jnp.array([[jnp.cos(z[2]), 0], [jnp.sin(z[2]), 0], [0, 1]])
            return jnp.pad(robot, ((0, len(z) - 3), (0, 0)))

        def h_1(self, z: jax.Array) -> jax.Array:
            return value(z)[None] - level

    # The level is set so that a zero command just meets the constraint.
    here, drift = jax.jvp(value, (scene,), (Config.f(None, jnp.asarray(scene)),))
    level = float(here + drift)
    low, high = system.command_limits
    cbf = CBF.from_config(Config(n=len(scene), m=2, u_min=low, u_max=high))
    nominal = np.where(np.asarray(cbf.Lgh(scene))[0] > 0, low, high)

    def step() -> np.ndarray:
        return np.asarray(cbf.safety_filter(scene, nominal))

    if np.allclose(step(), nominal, atol=1e-2):
        raise RuntimeError("cbfpy's constraint is not active.")
    return step


def _features(system: Unicycle, z: jax.Array) -> jax.Array:
    rows = z[3:].reshape(-1, 5)
    offset, velocity = rows[:, :2] - z[:2], rows[:, 2:4] / system.max_speed
    distance = jnp.linalg.norm(offset, axis=-1)
    bearing, heading = offset / distance[:, None], jnp.array([[jnp.cos(z[2]), jnp.sin(z[2])]])
    contact = rows[:, 4] + system.robot_radius
    gap = jnp.clip(distance - contact, 0, system.sensing_radius)
    columns = [(velocity**2).sum(-1), gap - 1, jnp.log(gap + 0.05), 1 / (contact + 0.5)]
    for a, b in ((bearing, heading), (velocity, heading), (velocity, bearing)):
        columns += [(a * b).sum(-1), a[:, 1] * b[:, 0] - a[:, 0] * b[:, 1]]
    return jnp.stack(columns, -1).astype(jnp.float32)
