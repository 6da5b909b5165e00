import csv
import json
import re
import shutil
from dataclasses import replace

import pytest

from leap_filter import Certificate
from leap_filter.cli import main
from leap_filter.simulation.go2_guard import shipped_parameters
from leap_training import jobs
from leap_training.evaluation import comparison, methods, runner
from leap_training.evaluation.probe import fingerprint
from leap_training.evaluation.report import ReportSection, write_report
from leap_training.evaluation.tasks import TASKS


@pytest.fixture(autouse=True)
def small(monkeypatch, tmp_path):
    """One process, an empty working folder, and the handcrafted barriers as the only methods."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(jobs, "usable_cores", lambda: 1)
    monkeypatch.setattr(methods, "shipped_names", lambda: [f"{t}_handcrafted" for t in TASKS])


def shorten(monkeypatch, name, duration=0.6):
    def brief(conditions):
        label, scenario = list(conditions.items())[:2][-1]
        kind = type(f"Brief{type(scenario).__name__}", (type(scenario),), {"duration": duration})
        return {label: kind(**dict(scenario))}

    task = TASKS[name]
    kinds = [kind for kind in ("conditions", "geofenced", "tenfold") if getattr(task, kind)]
    changes = {kind: brief(getattr(task, kind)) for kind in kinds}
    if task.tenfold:
        changes["tenfold"] = dict.fromkeys(changes["conditions"], *changes["tenfold"].values())
    monkeypatch.setitem(TASKS, name, replace(task, **changes))


def evaluate(*arguments):
    with pytest.raises(SystemExit) as exit:
        main(["evaluate", *map(str, arguments)])
    return exit.value.code


def read(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def copy_of(name, folder):
    return shutil.copytree(Certificate.load(name).folder, folder)


@pytest.mark.parametrize(
    "scenario",
    [
        next(iter(conditions.values()))
        for task in TASKS.values()
        for conditions in (task.conditions, task.geofenced, task.tenfold)
        if conditions
    ],
    ids=lambda scenario: type(scenario).__name__,
)
def test_every_scenario_has_a_cache_key_at_its_full_length(scenario):
    task = TASKS[scenario.system_name]
    method = methods.Method.read(task, f"{task.name}_handcrafted")
    assert fingerprint(method, scenario) != fingerprint(None, scenario)


@pytest.mark.parametrize(
    ("task", "pictures", "heading"),
    [
        ("go2_drone", 1, "Stayed inside"),
        ("dubins", 2, "Value maps"),
        ("crowd", 1, "Ten times the agents"),
        ("position_swap", 1, "Agents arrived safely"),
    ],
)
def test_a_sweep_writes_a_whole_report(task, pictures, heading, monkeypatch, tmp_path, capsys):
    shorten(monkeypatch, task, duration=1.8 if task == "crowd" else 0.4)
    monkeypatch.setattr(comparison, "dubins_sections", lambda seeds: [ReportSection("Value maps")])
    bundle = copy_of(f"{task}_robust_handcrafted", tmp_path / "=[b]<i>$x^$")
    assert evaluate(task, "--seeds", 3, "--selection-seeds", 2, "--bundle", bundle.name) == 0

    assert capsys.readouterr().out.startswith("=[b]<i>$x^$ at budget")
    folder = tmp_path / "results" / task
    page = (folder / "report.html").read_text()
    assert heading in page and "No bundle is shipped for LEAP, HJ, HJI 0.5" in page
    assert "<i>" not in page and "&lt;i&gt;" in page
    assert re.findall(r'(?:src|href)="([^,]*)', page) == ["data:image/png;base64"] * pictures
    selection, report = read(folder / "selection.csv"), read(folder / "report.csv")
    assert {row["method"] for row in report} == {"'=[b]<i>$x^$", "Handcrafted"}
    assert {row["seed"] for row in selection} == {"0", "2"}
    assert {row["seed"] for row in report} == {"1", "3", "5"}
    tried = {(row["budget"], row["alpha"]) for row in selection if row["method"] == "Handcrafted"}
    assert len(tried) == 60


def test_an_interrupted_sweep_resumes_with_the_same_results(monkeypatch, tmp_path):
    shorten(monkeypatch, "position_swap")
    real, calls, interrupt_at = runner.run_batch, [], None

    def counted(batch):
        if len(calls) == interrupt_at:
            raise KeyboardInterrupt
        calls.append(batch)
        return real(batch)

    monkeypatch.setattr(runner, "run_batch", counted)
    assert evaluate("position_swap", "--seeds", 2, "--out", "whole") == 0
    needed, interrupt_at = len(calls), len(calls) + 2
    assert evaluate("position_swap", "--seeds", 2, "--out", "resumed") != 0
    interrupt_at = None
    damaged = next((tmp_path / "resumed/cache").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:100])
    assert evaluate("position_swap", "--seeds", 2, "--out", "resumed") == 0
    assert len(calls) == 2 * needed + 1
    for name in ("selection.csv", "report.csv", "report.html"):
        assert (tmp_path / "resumed" / name).read_text() == (tmp_path / "whole" / name).read_text()


def test_results_are_reused_until_the_filter_would_act_otherwise(monkeypatch, tmp_path):
    shorten(monkeypatch, "crowd")
    bundle = Certificate.load(copy_of("crowd_handcrafted", tmp_path / "mine"))

    def batches_kept(**defaults):
        manifest = bundle.manifest.model_dump()
        manifest["defaults"] |= defaults
        (bundle.folder / "manifest.json").write_text(json.dumps(manifest))
        arguments = ("--bundle", "mine", "--budget", 1, "--alpha", 1, "--seeds", 2, "--out", "out")
        assert evaluate("crowd", "--tune", *arguments) == 0
        return len(list((tmp_path / "out/cache").iterdir()))

    assert [batches_kept(), batches_kept(budget=3), batches_kept(mode="switch")] == [1, 1, 2]


def with_go2_parameters(monkeypatch, **changes):
    parameters = shipped_parameters()["safety_filter"] | changes
    monkeypatch.setattr(methods, "shipped_parameters", lambda: {"safety_filter": dict(parameters)})


def test_the_go2_is_checked_with_the_nodes_parameters_and_never_from_a_stale_cache(
    monkeypatch, tmp_path, capsys
):
    shorten(monkeypatch, "go2_drone", duration=1.0)

    def distance(*options, **changes):
        with_go2_parameters(monkeypatch, **changes)
        assert evaluate("go2_drone", "--check", "--seeds", 1, "--out", "out", *options) == 0
        return float(read(tmp_path / "out/check/check_plain.csv")[0]["final_waypoint_distance"])

    # The route ends where it starts. A first-order lag of 0.2 s costs a fifth of the first second.
    assert distance(shadow=True) == pytest.approx(0.8 * 0.6, abs=0.01)
    assert distance(max_speed=0.1, budget=0.01) == pytest.approx(0.8 * 0.1, abs=0.01)
    assert "at budget 0.01 " in capsys.readouterr().out
    distance("--budget", 0.2, "--mode", "switch", budget=0.01, mode="cbf_qp")
    assert re.search(r"at budget 0.2 .*\smode\s+switch\.", capsys.readouterr().out, re.DOTALL)


def test_a_node_and_a_batched_filter_never_share_a_cache_key():
    task = TASKS["go2_drone"]
    in_node, scenario = methods.method_on_trial(task, "go2_drone_handcrafted"), task.conditions[""]
    batched = replace(in_node, node_parameters=None)
    assert fingerprint(in_node, scenario) != fingerprint(batched, scenario)


def test_leap_is_compared_in_the_papers_mode_and_checked_in_its_own(monkeypatch, tmp_path, capsys):
    shorten(monkeypatch, "crowd")
    folder = copy_of("crowd_handcrafted", tmp_path / "crowd")
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["method"], manifest["defaults"]["mode"] = "leap", "budget_qp"
    (folder / "manifest.json").write_text(json.dumps(manifest))
    monkeypatch.setattr(methods, "shipped_names", lambda: ["crowd"])
    monkeypatch.setattr("leap_filter.certificate.bundle.SHIPPED_FOLDER", tmp_path)
    assert evaluate("crowd", "--seeds", 2) == 0
    shown = capsys.readouterr().out
    assert shown.startswith("LEAP (budget_qp) at budget")
    assert re.search(r"LEAP +switch_qp.*\n LEAP \(budget_qp\) +budget_qp", shown)


def test_a_check_sets_the_filter_beside_the_unfiltered_robot(monkeypatch, tmp_path, capsys):
    shorten(monkeypatch, "dubins", duration=12)
    arguments = ("--bundle", "dubins_handcrafted", "--budget", 0.5, "--seeds", 10)
    assert evaluate("dubins", "--check", *arguments) == 0
    shown = capsys.readouterr().out
    # Wilson's interval for 10 of 10 starts at 10 / (10 + 1.96²).
    assert re.search(r"dubins_handcrafted +100.0% \(72.2% to 100.0%\)", shown)
    assert re.search(r"No filter +[0-3]?0.0%", shown)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("crwod", "Unknown task 'crwod'"),
        ("crowd --check --tune", "not both"),
        ("crowd --check --bundle crowd_handcrafted --mode fast", "'mode' is 'fast'"),
        ("crowd --budget 1", "need --check or --tune"),
        ("crowd --check --budget 1,2", "one budget"),
        ("crowd --tune --alpha fast", "--alpha takes numbers"),
        ("crowd --check --bundle crowd_handcrafted --budget nan", "'budget'"),
        ("crowd --check --bundle crowd_handcrafted --budget 10", "budget"),
        ("crowd --tune --bundle crowd_handcrafted --budget 1 --alpha 1,0", "'alpha'"),
        ("crowd --check --bundle crowd_handcrafted --geofence", "Only go2_drone"),
        ("dubins --check --bundle dubins_handcrafted --tenfold", "Only crowd and position_swap"),
        ("crowd --check --bundle dubins_handcrafted", "needs one for a Unicycle"),
        ("crowd --check --bundle nowhere", "neither a bundle's folder"),
        ("crowd --out /dev/null/results", "Cannot write"),
        ("crowd --check --ray local", "running cluster"),
        ("double_integrator --check", "only --seeds and --out"),
        ("rooms --check", "rooms takes none"),
        ("rooms --params huskey", "neither a file nor a shipped robot"),
        ("rooms --bundle dubins_handcrafted", "unicycle"),
        ("rooms --tune --budget 0.5,-1", "'budget'"),
        ("crowd --params husky", "only for the tasks rooms and people"),
        ("rooms --params husky --params go2", "only for the task people"),
        ("people --check", "people takes none"),
        ("people --params go2 --only births", "Unknown section 'births'"),
        ("people --recording nowhere.csv", "nowhere.csv is no CSV"),
        ("people --recording a/eth.csv --recording b/eth.csv", "a name of its own"),
    ],
)
def test_bad_input_gets_one_clear_message(arguments, message, capsys):
    assert evaluate(*arguments.split()) == 2
    assert message in capsys.readouterr().err


def test_negative_numbers_stay_numbers_in_a_csv_file(tmp_path):
    write_report(tmp_path, "", [ReportSection("", episodes={"raw": [{"a": -1.5, "b": "-cmd"}]})])
    assert (tmp_path / "raw.csv").read_text() == "a,b\n-1.5,'-cmd\n"
