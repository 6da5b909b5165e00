import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from leap_filter.errors import BundleError
from leap_filter.simulation.noisy_dubins import NoisyDubins
from leap_training.evaluation import runner
from leap_training.evaluation.methods import Method, Setting
from leap_training.evaluation.tasks import TASKS
from leap_training.jobs import Workers
from leap_training.learning.seeds import train_seeds
from leap_training.learning.settings import TrainingConfig


def episodes_on(workers):
    method = Method.read(TASKS["dubins"], "dubins_handcrafted")
    seeds = {Setting(0.0, 2.0): range(4), Setting(0.3, 0.5): range(3)}
    requests = [
        runner.EpisodeRequest(each, NoisyDubins(noise=0.1), seeds) for each in (method, None)
    ]
    with workers:
        return runner.Runner(workers).run(requests)


@pytest.fixture(scope="module")
def expected():
    return episodes_on(Workers(processes=1))


@pytest.fixture(scope="module")
def cluster():
    """A real Ray head that talks on loopback alone."""
    if not find_spec("ray"):
        pytest.skip("the ray extra is not installed")
    # Ray's sockets need a shorter path than pytest's folders have.
    with (
        tempfile.TemporaryDirectory() as home,
        pytest.MonkeyPatch.context() as patch,
        socket.socket() as deaf,
    ):
        # With reporting off, a head still sends one report to say so. This port refuses it.
        deaf.bind(("127.0.0.1", 0))
        patch.setenv("RAY_USAGE_STATS_REPORT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        patch.setenv("no_proxy", "*")
        # Without this file Ray asks cloud metadata servers where it is, even with reporting off.
        Path(home, "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
        patch.setenv("HOME", home)
        for patience in ("RAY_raylet_start_wait_time_s", "RAY_worker_register_timeout_seconds"):
            patch.setenv(patience, "300")
        patch.setenv("RAY_agent_register_timeout_ms", "300000")
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_AUTH_TOKEN", secrets.token_hex())
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        # Without this, on any platform, Ray swaps 127.0.0.1 for the machine's own address.
        patch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = [sys.executable, "-m", "ray.scripts.scripts", "start", "--head", "--block"]
        command += ["--node-ip-address=127.0.0.1", f"--port={port}", f"--temp-dir={home}"]
        command += ["--include-dashboard=false", "--disable-usage-stats", "--num-cpus=1"]
        command += ["--num-gpus=0", "--object-store-memory=100000000"]
        head = subprocess.Popen(command, start_new_session=True, stdout=subprocess.DEVNULL)
        try:
            deadline = time.monotonic() + 300
            while not Path(home, "ray_current_cluster").exists():
                assert head.poll() is None and time.monotonic() < deadline, "Ray did not start"
                time.sleep(0.2)
            yield f"127.0.0.1:{port}"
        finally:
            head.send_signal(signal.SIGTERM)
            head.wait(120)


def test_two_processes_give_the_results_of_one(expected):
    np.testing.assert_equal(episodes_on(Workers(processes=2)), expected)


def test_ray_gives_the_same_results_though_a_worker_is_killed(cluster, expected, tmp_path):
    killed = tmp_path / "killed"

    def dies_once(batch):
        from leap_training.evaluation.runner import run_batch

        episodes = run_batch(batch)
        if not killed.exists():
            killed.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        return episodes

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "run_batch", dies_once)
        np.testing.assert_equal(episodes_on(Workers(cluster)), expected)
    assert int(killed.read_text()) != os.getpid()


def test_a_jobs_own_error_comes_back_from_ray_as_it_was(cluster):
    def refuses(job):
        raise BundleError(f"{job} is damaged.")

    with Workers(cluster) as workers, pytest.raises(BundleError, match=r"^x is damaged\.$"):
        list(workers.map(refuses, ["x"]))


def test_seeds_train_to_the_same_networks_on_ray_as_here(cluster, tmp_path):
    example = Path(__file__).parents[3] / "examples" / "pendulum"
    settings = {
        "system": {"name": "pendulum.py:Pendulum", "parameters": {"horizon": 0.3}},
        "network": {"critic_width": 8, "policy_width": 8},
        "ppo": {"rounds": 0, "adversary_iterations": 0},
        "polish": {"iterations": 0},
        "refine": {"iterations": 3, "episodes": 16},
        "feedback": {"iterations": 0},
        "method": "hj",
    }
    configs = [TrainingConfig.model_validate(settings | {"seed": seed}) for seed in (1, 2)]

    def values(name, address):
        bundles = train_seeds(configs, tmp_path / name, source_folder=example, ray_address=address)
        return {bundle.folder.name: float(bundle.value([0.1, 0.2])) for bundle in bundles}

    here = values("here", None)
    assert values("there", cluster) == here
    assert here["seed-1"] != here["seed-2"]
