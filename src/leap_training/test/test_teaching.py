"""The closed-form teacher, its student, and the fit of the disturbance to walkers."""

import math

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from leap_filter import Certificate
from leap_filter.errors import ConfigError, InputError
from leap_filter.obstacles import wall_rows
from leap_filter.systems import MobileBase, Scene
from leap_training import walkers
from leap_training.audit.search import cheapest_attacks
from leap_training.learning.settings import TrainingConfig
from leap_training.learning.trainer import train
from leap_training.recordings import read_recording
from leap_training.teaching import manoeuvres
from leap_training.teaching.teacher import margins

SYSTEM = MobileBase()
TINY = {
    "system": {"name": "mobile_base"},
    "network": {"critic_width": 32},
    "teacher": {"iterations": 6, "robots": 128, "batch_size": 64},
    "obstacle_counts": [2],
    "audit_states": 10,
}


@given(seed=st.integers(0, 2**31), heading=st.floats(-2.5, 2.5), share=st.floats(-1, 1))
@settings(max_examples=15)
def test_a_rolled_out_manoeuvre_follows_the_system(seed, heading, share):
    scene = Scene(
        *(part[0].double() for part in SYSTEM.sample(1, torch.Generator().manual_seed(seed)))
    )
    scene.state[2] = 0
    velocity, figures = scene.state[3:6].numpy().copy(), scene.state[6:].numpy().copy()
    speeds = share * figures[manoeuvres.SPEED], share * figures[manoeuvres.SIDE]
    path = manoeuvres.new_path(np.linspace(0.02, 2, 100), figures, 2.0)
    manoeuvres.roll_out(path, np.array([*speeds, heading, 1.0, 0, 0, heading]), velocity, figures)
    for step in range(100):
        facing, _, _, rate = scene.state[2:6].tolist()
        turn = manoeuvres.turn_command(heading - facing, rate, figures, 2.0)
        command = [*np.multiply(speeds, step < 50), turn]
        scene = SYSTEM.step(scene, scene.state.new_tensor(command), dt=0.02)
    x, y, turned = scene.state[:3].tolist()
    ends = path[[manoeuvres.X, manoeuvres.Y, manoeuvres.COS, manoeuvres.SIN], -1]
    assert ends == pytest.approx([x, y, math.cos(turned), math.sin(turned)], abs=0.01)


def test_someone_who_passes_within_a_long_step_is_not_missed():
    figures, gaps = np.array([0, 0, 0.2, 0.6, 0.3, 0, 1.5, 0.25, 0.3]), np.zeros(1, np.float32)
    path = manoeuvres.new_path(np.array([2.0]), figures, 2.0)
    manoeuvres.roll_out(path, np.zeros(manoeuvres.LENGTH), np.zeros(3), figures)
    manoeuvres.gaps_along(gaps, path, np.array([2.0, 0.5, -2.0, 0.0, 0.25]), figures)
    assert gaps[0] == pytest.approx(0.05, abs=1e-4)


def test_the_teachers_effort_is_just_under_what_the_best_attack_on_a_stop_costs():
    state = torch.tensor([[0, 0, 0.4, 0.5, 0, 0, 0, 0, 0.2, 1, 0.5, 0, 1.5, 0.3, 0.3]] * 3)
    rows = [[3, 1.2, -1.3, 0, 0.25], [-1, 1, 1, 0, 0.25], *wall_rows([[0.45, 0]], [[1, 0]])]
    scene = Scene(state.double(), torch.tensor(np.array(rows)).unsqueeze(1))
    (attacks,) = cheapest_attacks(
        SYSTEM, lambda each: 0 * each.state[:, :3], [scene], torch.Generator().manual_seed(0)
    )
    efforts = margins(SYSTEM, scene)[:, 0, 0].square() / 2
    assert 0.3 < efforts.min() < efforts.max() < 5
    # It pairs each step's least gap with the spread at that step's end, and so errs low.
    assert (efforts / attacks.cost).tolist() == pytest.approx([0.92] * 3, abs=0.09)


def test_the_shipped_critic_is_near_its_teacher_and_seldom_above_it():
    scene = SYSTEM.sample(2000, torch.Generator().manual_seed(7), 6)
    exact = margins(SYSTEM, scene).amin(1).amax(1)
    excess = ((2 * Certificate.load("mobile_base").scene_value(scene)).sqrt() - exact)[
        (exact > 0.5) & (exact < 3)
    ]
    assert len(excess) > 500
    assert excess.abs().median() < 0.15
    assert (excess > 0.2).float().mean() < 0.05


def test_an_interrupted_run_resumes_to_the_same_network(tmp_path, monkeypatch):
    def interrupt(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr("leap_training.learning.trainer._CHECKPOINT_SECONDS", -1.0)
    config = TrainingConfig(**TINY)
    whole = train(config, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        train(config, tmp_path / "broken", listener=interrupt)
    scene = SYSTEM.sample(50, torch.Generator().manual_seed(0), 2)
    values = whole.scene_value(scene)
    assert values.std() > 0.1
    assert torch.equal(train(config, tmp_path / "broken").scene_value(scene), values)


def test_only_an_effort_can_be_taught(tmp_path):
    with pytest.raises(ConfigError, match="method must be leap"):
        train(TrainingConfig(**TINY, method="hj"), tmp_path)


def recorded(path, places, period=0.4):
    people, steps = np.indices(places.shape).reshape(2, -1)
    rows = np.c_[period * steps, people, places.real.ravel(), places.imag.ravel()]
    np.savetxt(path, rows[::-1], delimiter=",", header="t,id,x,y", comments="")
    return walkers.read_swerves(path, 2.8)


@pytest.fixture
def swerves(tmp_path):
    """Each has one straight step, and then a drift of 0.1 m/s and a swerve of 0.3 m/s² in noise."""
    dt, random = 0.02, np.random.default_rng(0)
    drift, swerve = (random.normal(size=(2, 3000, 140, 2)) @ [1, 1j]) * math.sqrt(dt)
    strayed = (0.1 * drift + 0.3 * dt * swerve.cumsum(1)).cumsum(1)[:, 19::20]
    return recorded(tmp_path / "walkers.csv", np.pad(strayed, ((0, 0), (2, 0))) + np.arange(9) / 2)


def test_the_fit_recovers_the_disturbance_that_made_the_walkers(swerves):
    assert walkers.fit([swerves]) == pytest.approx((0.1, 0.3), rel=0.05)


def test_at_one_time_a_budget_covers_what_the_normal_law_says(swerves):
    system = MobileBase(
        slip_disturbance=1e-6, obstacle_drift_disturbance=0.1, obstacle_swerve_disturbance=0.3
    )
    last = walkers.Swerves(swerves.times[-1:], swerves.offsets[:, -1:])
    expected = norm.cdf(2), 1 - math.exp(-2)
    assert walkers.coverage(system, last, 2.0) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "holds nobody"),
        ("t,id,x\n0,1,2\n", "must begin with the columns"),
        ("t;id;x;y\n0;1;2;3\n", "separated by commas"),
        ("t,id,x,y\n0,1,two,3\n", "line 2: x is 'two'"),
        ("t,id,x,y\n0,1,2,3\n\n#N/A,1,2,3\n", "line 4: t is '#N/A'"),
        ("t,id,x,y\n0,1,2,3\n0.4,1,3,3\n", "nobody who walks"),
    ],
)
def test_a_bad_recording_is_refused(tmp_path, text, words):
    (tmp_path / "bad.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        walkers.read_swerves(tmp_path / "bad.csv", 2.0)


def test_a_recording_reads_the_same_as_a_spreadsheet_saves_it(tmp_path):
    text = '\ufeff"ID","T","X","Y","note"\r\n"2","0","5","6",""\r\n'
    text += ",,,,\r\n1,0.4,3,4,a\r\n1,0,1,2,b\r\n"
    (tmp_path / "saved.csv").write_bytes(text.encode())
    columns = [each.tolist() for each in read_recording(tmp_path / "saved.csv")]
    assert columns == [[0, 0.4, 0], [1, 1, 2], [1 + 2j, 3 + 4j, 5 + 6j]]
