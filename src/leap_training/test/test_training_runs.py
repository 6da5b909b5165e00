import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from leap_filter import Certificate, SafetyFilter
from leap_filter.certificate import shipped_names
from leap_filter.cli import main
from leap_filter.config import load_config
from leap_filter.errors import ConfigError, LeapError
from leap_filter.filtering.evaluator import machine_code_for
from leap_filter.resources import config_path
from leap_training.learning import trainer
from leap_training.learning.settings import TrainingConfig
from leap_training.truth.closed_forms import ExactLeap, ExactReachability

EXAMPLE = Path(__file__).parents[3] / "examples" / "pendulum"
TINY = {
    "system": {"name": "go2_drone", "parameters": {"horizon": 0.6}},
    "obstacle_counts": [2],
    "network": {"critic_width": 8, "policy_width": 6},
    "ppo": {"adversary_iterations": 2, "fallback_iterations": 2, "episodes": 16, "steps": 4},
    "polish": {"iterations": 2, "episodes": 16},
    "refine": {"iterations": 3, "episodes": 16, "steps": 3},
    "feedback": {"states": 8, "iterations": 2},
    "filter": {"budget": 0.05},
    "audit_states": 10,
}
LINE = {
    "system": {"name": "double_integrator", "parameters": {"dt": 0.1}},
    "network": {"critic_width": 32, "policy_width": 16},
    "ppo": {"adversary_iterations": 1, "fallback_iterations": 1},
    "polish": {"iterations": 0},
    "refine": {"iterations": 80, "episodes": 512, "learning_rate": 1e-2},
    "feedback": {"iterations": 0},
    "audit_states": 20,
}
TINY_LINE = TINY | {"system": {"name": "double_integrator", "parameters": {"horizon": 0.3}}}


@pytest.fixture(autouse=True)
def one_thread():
    torch.set_num_threads(1)


def train(settings, out, **options):
    return trainer.train(TrainingConfig.model_validate(settings), out, **options)


def leap(*arguments):
    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code


def answers(bundle):
    system = bundle.system
    scene = system.sample(200, torch.Generator().manual_seed(0), 2 * system.has_obstacles)
    return torch.cat([bundle.scene_value(scene)[:, None], bundle.scene_fallback(scene)], -1)


def error_on_the_line(bundle, exact):
    scene = exact.system.sample(4000, torch.Generator().manual_seed(0))
    truth = exact.scene_value(scene)
    band = (truth > 0.1) & (truth < 3)
    return (bundle.scene_value(scene) - truth)[band].abs().mean() / truth[band].mean()


def test_a_run_interrupted_in_every_stage_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    monkeypatch.setattr(trainer, "_CHECKPOINT_SECONDS", -1e9)
    interrupted_in = []

    def interrupt(stage, done, total):
        if done == 1 and stage not in (*interrupted_in, "audit"):
            interrupted_in.append(stage)
            raise KeyboardInterrupt

    for _ in range(6):
        with pytest.raises(KeyboardInterrupt):
            train(TINY, tmp_path / "broken", listener=interrupt)
    resumed, whole = train(TINY, tmp_path / "broken"), train(TINY, tmp_path / "whole")
    assert interrupted_in == [
        "adversary 1", "fallback 1", "final adversary", "polish", "refine", "feedback",
    ]  # fmt: skip
    assert torch.equal(answers(resumed), answers(whole))
    assert resumed.manifest.audit == whole.manifest.audit
    assert len([*csv.DictReader((resumed.folder / "curves.csv").read_text().splitlines())]) == 13
    assert TrainingConfig.model_validate(whole.manifest.config) == TrainingConfig.model_validate(
        TINY
    )


def test_a_checkpoint_serves_only_its_own_run(tmp_path):
    first = train(TINY_LINE, tmp_path)
    retuned = train(TINY_LINE | {"filter": {"budget": 0.25}}, tmp_path)
    assert torch.equal(answers(retuned), answers(first))
    assert retuned.manifest.audit.budget == 0.25
    with pytest.raises(LeapError, match=r"another config or seed.*--restart"):
        train(TINY_LINE | {"seed": 1}, tmp_path)
    (tmp_path / "checkpoint.pt").write_bytes(b"rubbish")
    with pytest.raises(LeapError, match=r"checkpoint\.pt is damaged"):
        train(TINY_LINE, tmp_path)
    assert torch.equal(answers(Certificate.load(tmp_path)), answers(first))
    reseeded = train(TINY_LINE | {"seed": 1}, tmp_path, restart=True)
    assert not torch.equal(answers(reseeded), answers(first))


def test_a_short_run_learns_the_closed_form(tmp_path):
    settings = LINE | {"refine": LINE["refine"] | {"iterations": 130}}
    assert error_on_the_line(train(settings, tmp_path), ExactLeap()) < 0.05


@pytest.mark.parametrize("bound", [0.0, 0.5])
def test_the_baselines_learn_their_closed_forms(tmp_path, bound):
    settings = LINE | {"method": "hji" if bound else "hj", "disturbance_bound": bound}
    assert error_on_the_line(train(settings, tmp_path), ExactReachability(bound=bound)) < 0.1


def test_the_papers_plain_recipe_learns_too(tmp_path):
    plain = LINE | {
        "ppo": {"adversary_iterations": 20, "fallback_iterations": 10, "learning_rate": 5e-3},
        "polish": {"iterations": 8},
        "refine": {"iterations": 0},
    }
    # An adversary that never attacks, the known trap, gives an error of 100% or more.
    assert error_on_the_line(train(plain, tmp_path), ExactLeap()) < 0.6


def test_a_users_own_system_trains_and_keeps_its_pendulum_up(tmp_path):
    assert len((EXAMPLE / "pendulum.py").read_text().splitlines()) < 60
    source = shutil.copytree(EXAMPLE, tmp_path / "source")
    assert leap("train", source / "pendulum.yaml", "--out", tmp_path / "bundle") == 0
    shutil.rmtree(source)
    certificate = Certificate.load(tmp_path / "bundle")
    assert certificate.manifest.audit.fallen.total >= 1000
    assert certificate.manifest.audit.fallen.share <= 0.01

    def furthest_lean(torque):
        angle, rate, furthest = 0.0, 0.0, 0.0
        for _ in range(300):
            rate += 0.02 * (4 * np.sin(angle) + torque([angle, rate]))
            angle += 0.02 * rate
            furthest = max(furthest, abs(angle))
        return furthest

    safety = SafetyFilter(certificate)
    assert machine_code_for(certificate).critic(np.zeros(2), np.zeros((0, 5)))
    assert furthest_lean(lambda state: 1.0) > 0.8
    assert 0.1 < furthest_lean(lambda state: safety.step(state, [1.0]).command[0]) < 0.8


def test_training_warns_when_no_state_reaches_the_budget(tmp_path, capsys):
    (tmp_path / "c.yaml").write_text(yaml.safe_dump(TINY_LINE | {"filter": {"budget": 3.9}}))
    assert leap("train", tmp_path / "c.yaml", "--out", tmp_path / "bundle") == 0
    assert "may never let a command pass" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("+ command[..., 0]", "+ command[..., 0] ** 2", "affine in the command"),
        ("[rate, acceleration], -1", "[rate, acceleration], 0", r"state_rate.*\(64, 2\)"),
        ("angle.sin()", "angle.sine()", "fails on a batch.*sine"),
        ("(-self.max_torque,), ", "(9.0,), ", "command_limits"),
    ],
)
def test_a_slip_in_a_users_system_is_explained(tmp_path, right, wrong, message):
    (tmp_path / "own.py").write_text((EXAMPLE / "pendulum.py").read_text().replace(right, wrong))
    with pytest.raises(ConfigError, match=message):
        train({"system": {"name": "own.py:Pendulum"}}, tmp_path / "out", source_folder=tmp_path)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"refine": {"iteration": 3}}, [], "unknown key 'refine.iteration'"),
        ({"ppo": {"clip": 2}}, [], "'ppo.clip' is 2"),
        ({"format_version": 2}, [], "'format_version' is 2"),
        ({"method": "hji"}, [], "disturbance_bound"),
        ({"filter": {"budget": 11}}, [], "below the system's cap"),
        ({}, ["--device", "abacus"], "device 'abacus'"),
        ({}, ["--seed", "-1"], "'seed' is -1"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, capsys, change, options, message):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(TINY | change))
    assert leap("train", tmp_path / "config.yaml", "--out", tmp_path / "out", *options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_each_shipped_model_was_made_by_a_shipped_config():
    configs = {path.stem: path for path in config_path("training").rglob("*.yaml")}
    configs["go2_drone"] = configs["go2_drone_thorough"]
    learned = [name for name in shipped_names() if "handcrafted" not in name]
    assert "go2_drone" in learned
    for name in learned:
        stored = TrainingConfig.model_validate(Certificate.load(name).manifest.config)
        shipped = load_config(TrainingConfig, configs[name]).model_dump()
        if name == "driven_base":  # The command line names the recordings, which are not shipped.
            shipped["crowd"]["recordings"] = "eth.csv", "zara01.csv"
        assert stored.model_dump() == shipped, name
