"""How `VelocityFilter` reads its parameters, and how the manual lists them."""

import math
import re
from pathlib import Path

import pytest
from filter_examples import Formula
from velocity_filter_rig import CHARGING, CLEAR, LIDAR, ZERO, Bench

from leap_filter import VelocityFilter
from leap_filter.errors import ConfigError
from leap_filter.filtering import Action
from leap_filter.settings import CAUTIOUS, CHANGEABLE, FramePose, NodeSettings
from leap_filter.systems import DoubleIntegrator

DOCS = Path(__file__).resolve().parents[3] / "docs"
LIMITS = {"max_speed": 2.0, "max_reverse_speed": 1.0, "max_turn_rate": 3.0}
DESCRIBED = LIMITS | {"robot_radius": 0.3, "max_accel": 2.0, "max_decel": 2.0}
DESCRIBED |= {"max_turn_accel": 4.0, "command_delay": 0.1}


def test_a_certificate_for_something_other_than_a_unicycle_is_refused():
    with pytest.raises(ConfigError, match="commands acceleration"):
        VelocityFilter({}, Formula(DoubleIntegrator(), None, None))


@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"scan_topic": "scan"}, "did you mean 'scan_topics'"),
        ({"budget": True}, "must be a number"),
        ({"rate": 10, "source_timeout": 0.1}, "at least 2 / rate"),
        ({"geofence": "[[0, 0, 1]]"}, "must be"),
        ({"frames": {"laser": {"xyz": [1, 2]}}}, "frames.laser.xyz"),
        ({"footprint": "[[0, 0], [1, 0]]"}, "footprint"),
        ({"authority": "bolt"}, "authority"),
        ({"max_decel": 0}, "max_decel"),
        ({"max_decel": math.nan}, "max_decel"),
        ({"max_decel": [0.0, 0.0, -3.2]}, "max_decel"),
        ({"max_decel": [-2.5, -3.2]}, "max_decel"),
        ({"max_accel": [2.5, "none", 3.2]}, "max_accel"),
        ({"scan_topics": ["people"]}, "people is named twice"),
    ],
)
def test_bad_parameters_are_named(given, complaint):
    with pytest.raises(ConfigError, match=re.escape(complaint)):
        Bench(**given)


@pytest.mark.parametrize(
    ("given", "unit"),
    [
        ({"robot_radius": 17.5}, "metres"),
        ({"footprint": "[[254, 216], [-254, 216], [-254, -216], [254, -216]]"}, "metres"),
        ({"footprint": [3.8, 8.9, -10.2, 8.9, -10.2, -8.9, 3.8, -8.9]}, "metres"),
        ({"exclusion_zones": ["[[30, 28], [-45, 28], [-45, -28]]"]}, "metres"),
        ({"geofence": [-2500, -2500, 2500, -2500, 0, 2500]}, "metres"),
        ({"margin": 2}, "metres"),
        ({"personal_space": 8}, "metres"),
        ({"pose_noise": 1}, "metres and radians"),
        ({"min_height": -17}, "metres"),
        ({"tracked_radius": 10}, "metres"),
        ({"max_speed": 22}, "m/s"),
        ({"max_reverse_speed": -30}, "m/s"),
        ({"max_side_speed": 500}, "m/s"),
        ({"max_blind_speed": 30}, "m/s"),
        ({"max_turn_rate": 57}, "rad/s"),
        ({"max_accel": 50}, "m/s²"),
        ({"max_decel": 900}, "m/s²"),
        ({"max_decel": [-900, 0, -3.2]}, "m/s²"),
        ({"max_turn_accel": 183}, "rad/s²"),
        ({"command_delay": 150}, "seconds"),
        ({"command_timeout": 500}, "seconds"),
        ({"source_timeout": 500}, "seconds"),
        ({"source_timeouts.odom": 200}, "seconds"),
        ({"rate": 0.02}, "Hz"),
        ({"dead_band": 5}, "shares of 1"),
        ({"frames.laser.rpy": [0, 0, 180]}, "radians"),
        ({"frames.laser.xyz": [0, 25, 0]}, "metres"),
        ({"frames.laser.xyz": [0, 0, 20]}, "metres"),
        ({"frames.laser.xyz": [0, 1, 0], "robot_radius": 0.175}, "metres"),
        ({"frames.laser.xyz": [120, 0, 0], "frames.laser.parent": "r1/base_link"}, "metres"),
        ({"frames.a.xyz": [0, 0, 45], "frames.a.parent": "b", "frames.b.parent": ""}, "metres"),
    ],
    ids=str,
)
def test_a_figure_in_the_wrong_unit_is_refused_and_the_unit_named(given, unit):
    with pytest.raises(ConfigError, match=f"'{next(iter(given))}.* must be in {unit},"):
        Bench(**given)


def test_large_figures_that_real_robots_have_are_taken():
    east, north = 500_000, 4_649_776
    given = {
        "max_accel": 20,
        "max_decel": 20,
        "max_turn_accel": 25,
        "footprint": (3.2, 0.9, -0.8, 0.9, -0.8, -0.9, 3.2, -0.9),
        "geofence": (east, north, east + 800, north, east, north + 800),
        "frames": {
            "nose": FramePose(xyz=(3.3, 0, 2.5), rpy=(0, 0, 6.2832)),
            "field": FramePose(parent="utm", xyz=(east, north, 0)),
            "pole": FramePose(parent="field", xyz=(250, 0, 12)),
        },
    }
    settings = NodeSettings(**given)
    assert {name: getattr(settings, name) for name in given} == given


def test_a_mount_far_from_a_base_with_an_unusual_name_is_a_stop():
    bench = Bench(**LIDAR, frames={"laser": {"parent": "chassis", "xyz": [0, 25, 0]}})
    bench.odometry(0, child="chassis")
    bench.scan(0, CLEAR, frame="laser")
    verdict = bench.command(0, 0.4)
    assert verdict.command == ZERO and "must be in metres" in verdict.reason


@pytest.mark.parametrize(
    ("given", "guessed"),
    [
        ({"max_speed": 0.22}, {"max_reverse_speed": 0.22, "max_side_speed": 0}),
        ({"max_speed": 0.22, "max_decel": 1}, {"max_reverse_speed": 0.22}),
        ({"max_speed": 0.22, "max_reverse_speed": 0.25}, {"max_reverse_speed": 0.25}),
        ({"max_speed": 2, "max_decel": 1}, {"max_reverse_speed": 0.3, "max_turn_accel": 2}),
        ({"max_accel": 0.3}, {"max_decel": 0.3}),
        ({"max_decel": 0.4, "robot_radius": 0.8}, {"max_turn_accel": 0.5, "max_accel": 2.5}),
    ],
)
def test_a_guess_promises_no_more_than_the_figures_that_are_given(given, guessed):
    robot = Bench(**given).guard.robot
    assert {name: getattr(robot, name) for name in guessed} == guessed


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ({"max_decel": -2.5, "max_turn_accel": -3}, {"max_decel": 2.5, "max_turn_accel": 3}),
        ({"max_decel": 1, "max_reverse_speed": -0.5}, {"max_reverse_speed": 0.5}),
        ({"max_decel": [-2.5, 0.0, -3.2]}, {"max_decel": 2.5, "max_turn_accel": 3.2}),
        ({"max_decel": [-2.5, -1.0, 0.0]}, {"max_decel": 1.0, "max_turn_accel": 2.0}),
        (
            {"max_accel": [1.5, 0.0, 1.2], "max_decel": [-2.5, 0.0, -3.2]},
            {"max_accel": 1.5, "max_decel": 2.5, "max_turn_accel": 1.2},
        ),
        ({"max_decel": [-2.5, 0, -3.2], "max_turn_accel": 5}, {"max_turn_accel": 5}),
    ],
)
def test_nav2s_signs_and_triples_read_as_meant(given, meant):
    robot = Bench(**given).guard.robot
    assert {name: getattr(robot, name) for name in meant} == meant


def test_a_choice_may_be_written_in_capitals():
    settings = Bench(idle="HOLD", authority="Steer").guard.settings
    assert (settings.idle, settings.authority) == ("hold", "steer")


@pytest.mark.parametrize(
    ("given", "ahead", "back"),
    [
        (LIMITS, (0.6, 0, 1.5), (-0.3, 0, -1.5)),
        ({"max_speed": 0.2, "max_reverse_speed": 0}, (0.2, 0, 1.5), (0, 0, -1.5)),
        (LIMITS | {"max_decel": 2.0}, (2, 0, 3), (-1, 0, -3)),
    ],
    ids=["faster", "slower", "with_max_decel"],
)
def test_without_max_decel_the_certificates_limits_apply_too(given, ahead, back):
    bench = Bench(**given).among([])
    assert bench.command(0, 9.0, 0.0, 9.0).command == ahead
    assert bench.command(0, -9.0, 0.0, -9.0).command == back


def test_figures_that_are_left_out_are_cautious_and_the_notes_say_what_to_add():
    guard = Bench(**LIMITS, robot_radius=0.3).guard
    assert {name: getattr(guard.robot, name) for name in CAUTIOUS} == CAUTIOUS
    assert "Add them: max_accel, max_decel, max_turn_accel, command_delay." in guard.notes[0]
    assert "held to a small one's speeds" in guard.notes[0]
    assert "footprint or robot_radius" in Bench().guard.notes[0]
    assert Bench(**DESCRIBED).guard.notes == []


@pytest.mark.parametrize(
    ("given", "note"),
    [
        ({"certificate": "mobile_base", "max_speed": 0.1}, "may not get out of the way"),
        ({"certificate": "mobile_base", "command_delay": 1.6}, "may dodge too late"),
        ({"max_reverse_speed": 0}, "counts on max_reverse_speed 0.3"),
        ({"authority": "brake"}, "only brakes"),
    ],
)
def test_the_notes_say_where_the_certificate_cannot_help(given, note):
    (said,) = Bench(**DESCRIBED | given).guard.notes
    assert note in said


def test_configure_takes_effect_at_once():
    bench = Bench().among([(1.8, 0, 0, 0, 0.3)])

    def speed_after(**changes):
        bench.guard.configure(changes)
        return bench.command(0, 0.4).command[0]

    # The gap of 1.2 m may shrink by alpha times what it has beyond the budget.
    assert speed_after() == 0.4
    assert speed_after(budget=1) == pytest.approx(0.2, abs=1e-3)
    assert speed_after(alpha=0.5) == pytest.approx(0.1, abs=1e-3)
    assert speed_after(shadow=True) == 0.4
    assert speed_after(shadow=False) == pytest.approx(0.1, abs=1e-3)
    assert speed_after(mode="switch") == 0.4


def test_configure_does_not_hold_a_guess_against_the_user():
    guard = Bench(frames={"laser": {"xyz": [1.5, 0, 0]}}).guard
    guard.configure({"budget": 1})
    assert guard.settings.budget == 1


def test_configure_changes_idle_and_keeps_the_rest():
    bench = Bench(
        footprint="[[0.2, 0.2], [-0.2, 0.2], [0, -0.2]]", frames={"laser": {"parent": "a"}}
    )
    before = bench.among([CHARGING]).guard.settings
    assert bench.command(0, 0.0).command == ZERO
    bench.guard.configure({"idle": "evade"})
    assert bench.command(0, 0.0).command == (-0.3, 0, 0)
    assert bench.guard.settings == before.model_copy(update={"idle": "evade", "authority": "evade"})


@pytest.mark.parametrize(
    "bad",
    [
        {"budget": 10},
        {"budget": -1},
        {"mode": "fast"},
        {"idle": 3},
        {"rate": 20},
        {"bugdet": 1},
    ],
    ids=str,
)
def test_configure_refuses_all_changes_if_one_is_bad(bad):
    bench = Bench().among([(1.2, 0, 0, 0, 0.3)])
    before = bench.guard.settings
    with pytest.raises(ConfigError, match=next(iter(bad))):
        bench.guard.configure({"alpha": 3, "shadow": True} | bad)
    assert bench.guard.settings == before
    assert bench.command(0, 0.4).command[0] == pytest.approx(0.1, abs=1e-3)


UNSET = {
    "authority": "`dodge`",
    "min_height": "just above the floor",
    "source_timeouts.TOPIC": "`source_timeout`",
    "profiles.NAME.*": "none",
}


def reference_rows():
    def shown(default):
        if default is None:
            return "the certificate's"
        if isinstance(default, tuple):
            return f"`[{', '.join(map(shown, default)).replace('`', '')}]`"
        if isinstance(default, bool):
            return f"`{str(default).lower()}`"
        return f"`{default:g}`" if isinstance(default, float) else f"`{default or repr(default)}`"

    fields = {name: each for name, each in NodeSettings.model_fields.items() if name != "frames"}
    fields["source_timeouts.TOPIC"] = fields.pop("source_timeouts")
    fields["profiles.NAME.*"] = fields.pop("profiles")
    fields |= {f"frames.NAME.{name}": each for name, each in FramePose.model_fields.items()}
    for name, field in fields.items():
        default = UNSET.get(name) or shown(CAUTIOUS.get(name, field.default))
        live = "yes" * (name.partition(".")[0] in CHANGEABLE)
        yield f"| `{name}` | {default} | {live} | {field.description} |"


def test_the_reference_lists_every_parameter_and_action_as_the_code_has_them():
    page = (DOCS / "parameters.md").read_text("utf-8")
    table = page.partition("## Parameters")[2].partition("\n#")[0]
    assert re.findall(r"^\| `.*", table, re.MULTILINE) == list(reference_rows())
    actions = page.partition("## Status")[2].partition("\n#")[0]
    listed = set(re.findall(r"^\| `(\w+)`", actions, re.MULTILINE))
    assert listed == {*map(str, Action), "idle", "bypass"} - {"escape"}
