"""The recorder's metrics on paths whose answers are known."""

import json

import pytest

from leap_filter.cli import main
from leap_filter.errors import ConfigError
from leap_hw_bridge.settings import RecorderSettings
from leap_hw_bridge.trials.comparison import compare, read_results
from leap_hw_bridge.trials.trial import Place, Setup, Trial, prepare_folder


def record(folder, drone_y=1.0, until=30.0, blind=(0, 0), reached=0, label=""):
    """The Go2 walks along x at 0.1 m/s, and passes a drone that hovers at x = 1."""
    setup = Setup(certificate="a", label=label, waypoints=((9, 9), (3, 4)))
    trial = Trial(RecorderSettings(folder=str(folder)), setup, reached, now=0.0)
    for count in range(round(until * 10)):
        time = count / 10
        trial.see_go2(Place(time, 0.1 * time, 0, 0.3, 0, 0.1, 0), time)
        if not blind[0] <= time < blind[1]:
            trial.see_drone(Place(time, 1, drone_y, 1.0, 0, 0, 0), time)
    return trial, trial.finish(1, until)


def test_a_safe_trial_stores_both_paths_and_both_metrics(tmp_path):
    trial, _ = record(tmp_path)
    stored = json.loads((trial.folder / "trial.json").read_text())
    assert (stored["format"], stored["outcome"]) == (1, "safe")
    assert stored["least_distance"] == pytest.approx(1.0)
    assert stored["final_waypoint_distance"] == pytest.approx(4.0, abs=1e-3)
    assert len((trial.folder / "paths.csv").read_text().splitlines()) == 1 + 600


def test_collisions_are_judged_in_the_plane_and_count_when_the_trial_is_cut_short(tmp_path):
    _, result = record(tmp_path, drone_y=0.49, until=12)
    assert (result.outcome, result.final_waypoint_distance) == ("collision", None)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"until": 20}, "ended early"),
        ({"blind": (9, 11)}, "drone's pose"),
        ({"blind": (29, 31)}, "drone's pose"),
        ({"reached": 4}, "not restarted"),
    ],
)
def test_a_trial_that_cannot_show_safety_is_void(tmp_path, change, reason):
    _, result = record(tmp_path, **change)
    assert result.outcome == "void"
    assert reason in result.void_because


def test_trials_are_compared_without_the_void_ones(tmp_path, capsys):
    for change in ({}, {}, {}, {"drone_y": 0.2}, {"until": 1}, {"label": "[/bold]"}):
        record(tmp_path, **change)
    plain, _ = compare(read_results(tmp_path))
    # Wilson's interval for 3 of 4 is 0.301 to 0.954.
    assert plain["Safe (95% interval)"] == "3/4 (30% to 95%)"
    assert (plain["Final distance"], plain["Void"]) == ("4.00 m (n=4)", "1")
    with pytest.raises(SystemExit):
        main(["record", "--compare", str(tmp_path)])
    assert "[/bold]" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"), [("{", "damaged"), ('{"format": 2}', "format 2"), ("[]", "dictionary")]
)
def test_an_unreadable_result_is_named(tmp_path, text, message):
    (tmp_path / "trial.json").write_text(text)
    with pytest.raises(ConfigError, match=message):
        read_results(tmp_path)


def test_a_folder_that_cannot_be_made_is_refused_before_any_trial(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(ConfigError, match="cannot be saved"):
        prepare_folder(str(tmp_path / "file" / "trials"))
