"""`leap compare` and `leap plot`, on bundles whose faults are known."""

import math
import re

import pytest
import torch
from PIL import Image
from truth_fixtures import private_cache  # noqa: F401

from leap_filter.certificate import Bundle, FilterDefaults
from leap_filter.certificate.export import export_bundle
from leap_filter.cli import main
from leap_filter.systems import DoubleIntegrator, Scene, make_system
from leap_training.plotting.maps import certificate_figure
from leap_training.plotting.slices import default_slices
from leap_training.truth.closed_forms import ExactLeap, ExactReachability

OWN_SYSTEM = """
from leap_filter.systems import Scene, System, uniform

class Tank(System):
    state_names = ("$_$",)
    command_names = ("$^$",)
    robot_disturbances = 1
    command_limits = property(lambda self: ((-1.0,), (1.0,)))

    def state_rate(self, state, command, disturbance):
        return command + disturbance

    def clearance(self, scene):
        return scene.state

    def sample(self, count, generator, obstacle_count=0):
        return Scene.without_obstacles(uniform(generator, -0.2, 2, count, 1))
"""


class Function(torch.nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, state, obstacles):
        return self.function(Scene(state, obstacles))


def bundle(folder, name, value=None, thrust=1.0, **fields):
    system = make_system(name, folder=folder)
    size = len(system.command_names)
    modules = {
        "critic.pt": Function(value or (lambda scene: system.clearance(scene).amin(-1))),
        "fallback.pt": Function(lambda scene: 0 * scene.state[..., :size] + thrust),
    }
    fields |= {"defaults": FilterDefaults(), "source_folder": folder}
    return export_bundle(folder / "bundle", name, system, modules, **fields).folder


@pytest.fixture
def leap(capsys):
    def run(*arguments, code=0):
        with pytest.raises(SystemExit) as ended:
            main([str(argument) for argument in arguments])
        output = capsys.readouterr()
        assert ended.value.code == code, output.err
        return output.out + output.err

    return run


def percent(after, text):
    return float(re.search(rf"{after} (-?[\d.]+)%", text)[1])


@pytest.mark.parametrize("factor", [1.2, 0.8])
def test_compare_finds_a_scaled_critic_and_a_weak_fallback(leap, tmp_path, factor):
    weak = ExactLeap(DoubleIntegrator(max_acceleration=0.6))
    folder = bundle(tmp_path, "double_integrator", lambda s: factor * weak.scene_value(s), 0.6)
    text = leap("compare", folder)
    assert percent("Error:", text) == pytest.approx(20, abs=1.5)
    assert percent("Bias:", text) == pytest.approx(100 * (factor - 1), abs=1.5)
    scenes = weak.system.sample(50_000, torch.Generator().manual_seed(1))
    share = weak.scene_value(scenes).mean() / ExactLeap().scene_value(scenes).mean()
    assert percent("mean J is", text) == pytest.approx(100 * share, abs=1.5)


def test_compare_holds_an_hji_bundle_to_its_own_bound(leap, tmp_path):
    fields = {"method": "hji", "config": {"disturbance_bound": 0.5}}
    right = bundle(tmp_path, "double_integrator", ExactReachability(0.5).scene_value, **fields)
    assert percent("Error:", leap("compare", right, "--detail", 0.5)) < 0.5
    wrong = bundle(tmp_path, "double_integrator", ExactReachability(0.0).scene_value, **fields)
    assert percent("by the bundle,", leap("compare", wrong, "--detail", 0.5)) > 5


@pytest.mark.parametrize(
    ("name", "fields", "message"),
    [
        ("position_swap", {}, "No grid covers"),
        ("dubins", {"method": "handcrafted"}, "no ground truth"),
        ("dubins", {"method": "hji"}, "no disturbance_bound"),
    ],
)
def test_compare_says_why_it_cannot(leap, tmp_path, name, fields, message):
    assert message in leap("compare", bundle(tmp_path, name, **fields), code=2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("double_integrator", ["--detail", 0.5]),
        ("go2_drone", ["--no-truth", "--at", "heading=1"]),
        ("position_swap", ["--axes", "vx, vy", "--at", "x=1", "--at", "y=0"]),
        ("tank.py:Tank", []),
    ],
)
def test_plot_draws_any_system(leap, tmp_path, monkeypatch, name, options):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tank.py").write_text(OWN_SYSTEM)
    assert "Wrote bundle.png" in leap("plot", bundle(tmp_path, name), *options)
    with Image.open("bundle.png") as picture:
        assert (255, 0, 0) in {colour for _, colour in picture.convert("RGB").getcolors(10**6)}


def test_the_budget_contour_lies_where_the_value_is_the_budget():
    exact = ExactLeap()
    figure = certificate_figure("", exact, exact, default_slices(exact.system, 0, [], {}), 1.5)
    points = figure.axes[0].collections[0].get_paths()[0].vertices
    assert exact.value(points[points[:, 0] > 0.1]) == pytest.approx(1.5, abs=0.01)
    titles = [axes.get_title() for axes in figure.axes]
    assert {"value", "ground truth", "fallback: acceleration"} < set(titles)


def test_the_disc_stays_at_the_origin_and_the_robot_moves(tmp_path):
    system = Bundle(bundle(tmp_path, "go2_drone")).system
    planes = default_slices(system, 0.5, [], {})
    assert [plane.held["heading"] for plane in planes] == [0, math.pi / 2, math.pi]
    state, discs = planes[1].scene
    assert state[0, -1].tolist() == pytest.approx([3.15, -3.15, math.pi / 2])
    assert discs[0, -1, 0].tolist() == pytest.approx([0, 0, 0.5, 0, 0.1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--axes", "p,q"], "no state 'q'"),
        (["--axes", "p,p"], "different states"),
        (["--at", "p=1", "--at", "v=1"], "different states"),
        (["--at", "v=nan"], "finite number"),
        (["--at", "v=1e300"], "finite number"),
        (["--budget", "-1"], "budget"),
        (["--speed", "1"], "no obstacles"),
        (["--detail", "100"], "detail"),
        (["--out", "bundle/manifest.json"], "must end in"),
        (["--no-truth", "--out", "bundle/critic.pt/a.png"], "Cannot write"),
    ],
)
def test_plot_refuses_bad_options(leap, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    assert message in leap("plot", bundle(tmp_path, "double_integrator"), *options, code=2)
    assert not list(tmp_path.rglob("*.png"))
