import json
import threading

import pytest
import torch

from leap_filter import Certificate
from leap_filter.certificate import FilterDefaults
from leap_filter.cli import main
from leap_filter.errors import ConfigError, LeapError
from leap_filter.obstacles import wall_rows
from leap_filter.systems import Scene, make_system
from leap_training.audit import records, states
from leap_training.audit.report import audit
from leap_training.audit.search import cheapest_attacks
from leap_training.truth.closed_forms import ExactLeap


class Scaled(ExactLeap):
    def __init__(self, factor):
        super().__init__()
        self.factor = factor

    def scene_value(self, scene):
        return self.factor * super().scene_value(scene)


def seeded():
    return torch.Generator().manual_seed(0)


@pytest.fixture(scope="module")
def inflated():
    return audit(Scaled(2.0), state_count=300)


def test_attacks_that_use_no_critic_come_within_5_percent_of_the_closed_form():
    exact = ExactLeap()
    scene, value = states.valued_between(
        exact, lambda count: exact.system.sample(count, seeded()), 0.1, 3, 200
    )
    (found,) = cheapest_attacks(exact.system, exact.scene_fallback, [scene], seeded())
    ratio = found.cost / value
    assert ratio.min() > 0.99, "no real attack can beat the closed form"
    assert ratio.mean() < 1.02
    assert (ratio < 1.05).float().mean() >= 0.97


def test_attacks_on_a_reversing_robot_match_the_cost_worked_out_by_hand():
    # To close at s against 0.3 m/s of reversing takes ½((s + 0.3) / 0.3)² for gap / s seconds.
    gaps = torch.tensor([0.1, 0.3, 0.45])
    walls = wall_rows([[[0.4 + gap, 0]] for gap in gaps.tolist()], [1, 0])
    scene = Scene(torch.zeros(3, 3), torch.tensor(walls, dtype=torch.float32))
    system = make_system("go2_drone", {"turn_disturbance": 1e-3, "horizon": 6})

    def reverse(scene):
        return torch.tensor([-0.3, 0]).expand(len(scene.state), 2)

    (found,) = cheapest_attacks(system, reverse, [scene], seeded())
    assert found.cost == pytest.approx(gaps * 2 / 0.3, rel=0.05)


def test_batches_searched_side_by_side_get_the_attacks_that_they_get_in_turn():
    exact = ExactLeap()
    batches = exact.system.sample(60, seeded()), exact.system.sample(20, seeded())
    together = cheapest_attacks(exact.system, exact.scene_fallback, batches, seeded())
    generator = seeded()
    for batch, found in zip(batches, together, strict=True):
        (alone,) = cheapest_attacks(exact.system, exact.scene_fallback, [batch], generator)
        assert alone.cost.isfinite().any()
        assert all(map(torch.equal, alone, found))


def test_a_fault_in_one_search_reaches_the_caller_and_leaves_no_thread_running():
    system = make_system("go2_drone")

    def fails_among_two(scene):
        if scene.obstacles.shape[-2] == 2:
            raise ArithmeticError("the user's own")
        return torch.zeros(len(scene.state), 2)

    batches = [system.sample(20, seeded(), count) for count in (1, 2, 4)]
    before = set(threading.enumerate())
    with pytest.raises(ArithmeticError, match="the user's own"):
        cheapest_attacks(system, fails_among_two, batches, seeded())
    assert set(threading.enumerate()) <= before


def test_the_exact_certificate_passes():
    report = audit(ExactLeap(), state_count=300).report
    assert (report.fallen.count, report.fallen.total) == (0, 300)
    assert report.condition_failed.count == 0
    assert report.error.value < 0.01


def test_an_inflated_critic_is_caught(inflated):
    # Claims from 1 to 2 are truly 0.5 to 1, and about 60% of those lie below 0.8.
    assert 0.5 < inflated.report.fallen.share < 0.8
    assert inflated.report.error.value == pytest.approx(1, abs=0.05)
    assert inflated.report.given_away.value < 0.01


def test_a_timid_critic_is_safe_and_gives_value_away():
    report = audit(Scaled(0.5), state_count=300).report
    assert report.fallen.count == 0
    assert report.given_away.value == pytest.approx(0.5, abs=0.02)


def test_a_value_that_no_command_can_hold_fails_the_cbf_condition():
    class Distance(ExactLeap):
        def scene_value(self, scene):
            return scene.state[..., 0]

    # It fails where v < -(p - 1): for p in [1, 2] and v in [-3, 2], that is half of all states.
    report = audit(Distance(defaults=FilterDefaults(alpha=1.0)), state_count=300).report
    assert report.condition_failed.low < 0.5 < report.condition_failed.high


def test_saved_attacks_replay_to_the_same_failure(inflated, tmp_path):
    (tmp_path / "attacks.json").write_bytes(records.encode_attacks(inflated.worst))
    loaded = records.load_attacks(tmp_path / "attacks.json")
    assert len(loaded) == 10
    for record in loaded:
        rollout = records.roll_out(ExactLeap(), record)
        assert rollout.cost == pytest.approx(record.cost, rel=1e-4)
        assert rollout.path.state[-2:, 0].min() < 0.01
    with pytest.raises(ConfigError, match="another system"):
        records.roll_out(Certificate.load("dubins"), loaded[0])


def test_pincers_and_entering_obstacles_are_what_they_claim():
    certificate = Certificate.load("go2_drone")
    system, kinds = certificate.system, states.samplers(certificate, seeded(), 4)
    offsets = system.offsets(kinds["pincer"][1](2000))
    assert len(offsets) > 50
    assert ((offsets[:, 0] * offsets[:, 1]).sum(-1) < 0).all()
    entering = kinds["entering"][1](200)
    assert system.visible(entering)[:, 0].all()
    entering.state[:, :2] -= 0.03 * torch.nn.functional.normalize(system.offsets(entering)[:, 0])
    assert not system.visible(entering)[:, 0].any()


def test_a_budget_beyond_the_cap_is_refused():
    with pytest.raises(LeapError, match="between 0 and the cap"):
        audit(ExactLeap(), budget=5)


def test_the_command_reports_saves_and_replays(tmp_path, capsys):
    def run(*options):
        with pytest.raises(SystemExit) as ending:
            main(["audit", "double_integrator", "--out", str(tmp_path), *options])
        assert ending.value.code == 0
        return capsys.readouterr().out

    assert "not proof" in run("--states", "50")
    assert json.loads((tmp_path / "audit.json").read_text())["fallen"]["total"] == 50
    assert (tmp_path / "attacks.png").read_bytes().startswith(b"\x89PNG")
    assert run("--replay", str(tmp_path / "attacks.json")).count("fell for") == 10


def test_the_command_shares_the_states_over_a_range_of_obstacles(tmp_path):
    options = ["--obstacles", "3-5", "--states", "10", "--budget", "0.05", "--out", str(tmp_path)]
    with pytest.raises(SystemExit) as ending:
        main(["audit", "position_swap", *options])
    assert ending.value.code == 0
    kinds = json.loads((tmp_path / "audit.json").read_text())["fallen_by_kind"]
    totals = {kind: rate["total"] for kind, rate in kinds.items()}
    assert totals == {"3 obstacles": 4, "4 obstacles": 3, "5 obstacles": 3}
    attacks = records.load_attacks(tmp_path / "attacks.json")
    assert attacks
    assert all(record.kind == f"{len(record.obstacles)} obstacles" for record in attacks)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        *((["crowd", "--obstacles", text], "rising range") for text in ("0", "4-2", "1-", "33")),
        (["dubins", "--obstacles", "2"], "has no obstacles"),
        (["crowd", "--obstacles", "2", "--replay", "attacks.json"], "takes no --obstacles"),
    ],
)
def test_numbers_of_obstacles_that_cannot_be_audited_are_refused(arguments, complaint, capsys):
    with pytest.raises(SystemExit) as ending:
        main(["audit", *arguments])
    assert ending.value.code != 0
    assert complaint in capsys.readouterr().err
