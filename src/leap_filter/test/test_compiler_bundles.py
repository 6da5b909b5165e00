"""Compiled bundles against torch, planted faults, the other ways back to torch, and the switch."""

import logging
import re

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from llvmlite import binding, ir
from replay_rig import Drive, replayed
from torch import nn
from velocity_filter_rig import CLOCK_START, Bench

from leap_filter import Certificate, SafetyFilter
from leap_filter.certificate import FilterDefaults, shipped_names
from leap_filter.certificate.bundle import CRITIC, FALLBACK
from leap_filter.certificate.export import export_bundle
from leap_filter.compiler import CompiledSceneFunction, kernels, program, scene_function
from leap_filter.compiler.arithmetic import FOLD_STARTS, OPERATIONS, constant
from leap_filter.compiler.errors import WrongAnswerError
from leap_filter.compiler.scene_check import TOLERANCE, Cases, check_answers, differences, scales_of
from leap_filter.compiler.translations import TRANSLATIONS
from leap_filter.filtering import Action, BatchedFilter
from leap_filter.filtering.evaluator import CRITIC_CAPACITIES, FALLBACK_CAPACITIES, machine_code_for
from leap_filter.filtering.rates import rate_terms
from leap_filter.systems import DoubleIntegrator, Scene


class Function(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function = function

    def forward(self, state, obstacles):
        return self.function(state)


def bundle_of(folder, value):
    modules = {CRITIC: Function(value), FALLBACK: Function(lambda x: x[..., :1] * 0 + 1)}
    system = DoubleIntegrator()
    return export_bundle(folder, "double_integrator", system, modules, defaults=FilterDefaults())


def varied_scenes(bundle, count, obstacles, seed=7):
    """Scenes in which the value has a slope. Only the last two obstacles are in range."""
    generator, system = torch.Generator().manual_seed(seed), bundle.system
    scenes = system.sample(12 * count, generator, min(obstacles, 2))
    scenes = Scene(*(part.double() for part in scenes))
    sloping = bundle.scene_gradient(scenes)[1].state.norm(dim=-1) > 0.05
    state, near = scenes.take(sloping.nonzero()[:count, 0])
    assert len(state) == count
    far = system.sample(count, generator, obstacles - near.shape[1]).obstacles.double()
    far[..., 1] -= 900
    return Scene(state, torch.cat([far, near], 1))


def arrays(scenes):
    return zip(*(part.numpy() for part in scenes), strict=True)


def assert_filters_as_torch_does(safety, scenes):
    """Against `BatchedFilter`, which runs no machine code. Returns the actions that were met."""
    bundle, actions = safety.certificate, set()
    value, gradient = bundle.scene_gradient(scenes)
    gain = bundle.system.lie_derivatives(scenes, gradient)[1]
    low, high = torch.tensor(bundle.system.command_limits).double()
    nominal = torch.where(gain > 0, low, high)  # The worst, so that the gradient decides.
    for row, (state, obstacles) in enumerate(arrays(scenes)):
        for mode, share in (("budget_qp", 0.9), ("switch_qp", 0.9), ("switch", 1.001)):
            budget = min(max(share * value[row].item(), 0), 0.99999 * bundle.system.cap)
            batched = BatchedFilter(bundle, budget=budget, mode=mode)
            expected = batched.step(scenes.take(row), nominal[row])
            safety.configure(budget=budget, mode=mode)
            result = safety.step(state, nominal[row].numpy(), obstacles)
            assert result.value == pytest.approx(expected.value.item(), abs=1e-4)
            assert result.command == pytest.approx(expected.command.numpy(), abs=1e-3)
            actions.add(result.action)
    return actions


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_bundles_pass_a_telling_check_by_a_wide_margin(name, monkeypatch):
    checked = {}

    def spy(run, cases, scales):
        found = np.array([run(*scene) for scene in arrays(cases.scenes)])
        assert differences(found, cases.answers, scales).max() < TOLERANCE / 5
        checked[run.__self__, cases.scenes.obstacles.shape[1]] = cases.answers

    monkeypatch.setattr(scene_function, "check_answers", spy)
    bundle = Certificate.load(name)
    critic, fallback, notes = machine_code_for(bundle)
    # The handcrafted fallbacks pick a command by its index, which the compiler lacks.
    is_learned = "handcrafted" not in name or name == "driven_base_handcrafted"
    assert critic and not notes and bool(fallback) == is_learned
    many = bundle.system.has_obstacles
    for capacity in CRITIC_CAPACITIES if many else (0,):
        sloping = checked[critic, capacity][checked[critic, capacity][:, 3:].any(-1)]
        assert len(np.unique(sloping[:, 0])) >= 4
    for capacity in (FALLBACK_CAPACITIES if many else (0,)) if fallback else ():
        assert np.ptp(checked[fallback, capacity], axis=0).max() > 0.1
    scenes = varied_scenes(bundle, 2, 20 * many)
    assert Action.FALLBACK in assert_filters_as_torch_does(SafetyFilter(bundle), scenes)


@pytest.fixture(scope="module")
def shipped():
    return {name: Certificate.load(name) for name in ("mobile_base", "go2_drone")}


def assert_compiled_code_equals_torch(bundle, scenes):
    critic, fallback, _ = machine_code_for(bundle)
    count, terms = scenes.obstacles.shape[1], rate_terms(bundle, scenes).numpy()
    assert (np.abs(terms[:, 3:]).max(-1) > 0.01).all()
    for (state, obstacles), expected in zip(arrays(scenes), terms, strict=True):
        found, command = critic(state, obstacles), fallback(state, obstacles)
        assert found == (pytest.approx(expected, rel=1e-3, abs=1e-4) if count <= 320 else None)
        expected = bundle.fallback(state, obstacles)
        assert command == (pytest.approx(expected, abs=1e-4) if count <= 160 else None)


@pytest.mark.parametrize("name", ["mobile_base", "go2_drone"])
def test_each_capacity_gives_torchs_answer_whatever_came_before(shipped, name):
    bundle = shipped[name]
    for count in (321, 320, 161, 160, 65, 64, 33, 32, 9, 8, 1):
        assert_compiled_code_equals_torch(bundle, varied_scenes(bundle, 2, count, seed=count))
    nothing = varied_scenes(bundle, 1, 1).state[0].numpy(), np.zeros((0, 5))
    assert machine_code_for(bundle).critic(*nothing)[0] == pytest.approx(bundle.value(*nothing))
    assert_filters_as_torch_does(SafetyFilter(bundle), varied_scenes(bundle, 1, 1000))


@settings(max_examples=12)
@given(
    st.sampled_from(["mobile_base", "go2_drone"]),
    st.integers(1, 320),
    st.integers(0, 2**32),
    st.tuples(st.floats(-9e3, 9e3), st.floats(-9e3, 9e3)),
)
def test_any_count_order_and_place_gives_torchs_answer(shipped, name, count, seed, place):
    state, obstacles = varied_scenes(shipped[name], 2, count, seed)
    obstacles = obstacles[:, np.random.default_rng(seed).permutation(count)]
    state[:, :2] += torch.tensor(place)
    obstacles[..., :2] += torch.tensor(place)
    assert_compiled_code_equals_torch(shipped[name], Scene(state, obstacles))


def one_percent_more(right):
    return lambda build, *x: build.fmul(right(build, *x), constant(x[0].type, 1.01))


def negated(right):
    return lambda build, *x: build.fneg(right(build, *x))


def without_last_lane(right):
    def wrong(build, *x):
        result = right(build, *x)
        last = ir.IntType(32)(result.type.count - 1)
        return build.insert_element(result, ir.Constant(result.type.element, 0.0), last)

    return wrong


def plant(monkeypatch, operation, spoil, chosen):
    """Compile wrong machine code for those kernels of `operation` that are `chosen`."""
    name, addresses = f"{operation} {spoil.__name__}", kernels.Compiler.addresses
    monkeypatch.setitem(OPERATIONS, name, spoil(OPERATIONS[operation]))
    monkeypatch.setitem(FOLD_STARTS, name, FOLD_STARTS.get(operation))

    def with_wrong_ones(compiler, wanted):
        right = addresses(compiler, wanted)
        hit = [each for each in right if each.operation == operation and chosen(each)]
        wrong = addresses(compiler, [each._replace(operation=name) for each in hit])
        return right | dict(zip(hit, wrong.values(), strict=True))

    monkeypatch.setattr(kernels.Compiler, "addresses", with_wrong_ones)


def in_lanes(kernel):
    return kernel.lanes > 1


def in_doubles(kernel):
    return kernel.arrays[0][0] == 8


# Each has its bundle, its operation, what goes wrong in which kernels, and where that first shows.
FAULTS = {
    "slopes only": ("mobile_base", "silu_backward", one_percent_more, bool, "critic", 3),
    "slopes only, unicycle": ("go2_drone", "silu_backward", one_percent_more, bool, "critic", 3),
    "large capacities only": ("mobile_base", "sgn", negated, in_lanes, "critic", 320),
    "one lane of those": ("go2_drone", "neg", without_last_lane, in_lanes, "critic", 320),
    "fallback only": ("go2_drone", "sigmoid", one_percent_more, bool, "fallback", 3),
    "fallback only, base": (
        *("mobile_base", "sub", negated),
        *(lambda kernel: not in_doubles(kernel), "fallback", 3),
    ),
}


@pytest.mark.parametrize(
    ("fault", "alone"),
    [*((fault, True) for fault in FAULTS), ("slopes only", False), ("fallback only", False)],
)
def test_a_wrong_kernel_is_caught_and_torch_takes_over(fault, alone, monkeypatch, caplog):
    """`alone`, the scenes have to catch it without the check of each kernel."""
    name, operation, spoil, chosen, part, count = FAULTS[fault]
    plant(monkeypatch, operation, spoil, chosen)
    why = f"kernel for '{operation}' differs from torch"
    if alone:
        monkeypatch.setattr(program, "check_kernel", lambda *kernel: None)
        why = rf"where torch gives .* among {count} obstacles"
    bundle = Certificate.load(name)
    safety = SafetyFilter(bundle)
    (record,) = caplog.records
    assert record.levelno == logging.WARNING
    assert re.search(f"run in torch: in the {part}, .*{why}", record.message)
    if operation == "silu_backward":
        assert "output 0" not in record.message  # The value is right.
    forbid_machine_code(monkeypatch)
    actions = assert_filters_as_torch_does(safety, varied_scenes(bundle, 2, count))
    assert {Action.ADJUST, Action.FALLBACK} <= actions


def test_the_node_is_told_of_a_wrong_kernel(monkeypatch):
    plant(monkeypatch, "silu_backward", one_percent_more, bool)
    folder = Certificate.load("go2_drone").folder
    assert "kernel for 'silu_backward'" in Bench(certificate=str(folder)).guard.notes[-1]


@given(st.lists(st.integers(-1, 1), min_size=3, max_size=3), st.integers(0, 2), st.integers(-6, 6))
def test_a_small_output_cannot_hide_behind_a_large_one(exponents, output, unit):
    answers = np.random.default_rng(0).normal(size=(9, 3)) * 10.0 ** (np.array(exponents) + unit)
    cases = Cases(Scene.without_obstacles(torch.tensor(answers)), answers)
    check_answers(lambda state, _: state * (1 + 1e-5), cases, scales_of(answers))
    for factor in (1.002, 0, np.nan):
        factors = np.where(np.arange(3) == output, factor, 1)
        with pytest.raises(WrongAnswerError, match=f"output {output}"):
            check_answers(lambda state, _, by=factors: state * by, cases, scales_of(answers))


def assert_filters_through_torch(bundle, caplog, why, command=-0.1):
    assert SafetyFilter(bundle).step([1, 0], [-1]).command == pytest.approx([command])
    assert machine_code_for(bundle).critic is None
    assert "in torch" in caplog.text and why in caplog.text


def test_a_critic_that_cannot_be_compiled_still_filters(tmp_path, caplog):
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1] + 0 * x[..., 0].erf())
    assert_filters_through_torch(bundle, caplog, "erf")


def test_a_wrong_translation_into_right_kernels_is_caught(tmp_path, caplog, monkeypatch):
    monkeypatch.setitem(TRANSLATIONS, "sin", TRANSLATIONS["tanh"])
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1].sin())
    assert_filters_through_torch(bundle, caplog, "where torch gives")


@pytest.mark.parametrize(
    "value",
    [
        lambda x: 2 + (x[..., 0] - 50).clamp(min=0),
        lambda x: 2 + (x[..., 0] > 2).double() + 0 * x[..., 1],
    ],
    ids=["flat where it is sampled", "steps without a slope"],
)
def test_a_critic_that_gives_the_check_nothing_to_see_is_left_to_torch(tmp_path, caplog, value):
    assert_filters_through_torch(bundle_of(tmp_path / "b", value), caplog, "vary too little", -1)


def test_a_machine_that_forbids_generated_code_still_filters(tmp_path, caplog, monkeypatch):
    def forbid():
        raise OSError(13, "cannot allocate executable memory")

    monkeypatch.setattr(binding, "check_jit_execution", forbid)
    monkeypatch.setattr(program, "compiler", kernels.Compiler)
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1])
    assert_filters_through_torch(bundle, caplog, "executable memory")


@pytest.mark.parametrize("state", [[2 - 1e-9, 1], [3e9, 1]], ids=["at a jump", "far out"])
def test_the_rate_is_right_in_awkward_places(tmp_path, state):
    bundle = bundle_of(tmp_path / "b", lambda x: x.sum(-1) + (x[..., 0] > 2).double())
    assessment = SafetyFilter(bundle).assess(state)
    assert machine_code_for(bundle).critic
    assert (assessment.drift, *assessment.gain) == pytest.approx((1, 1))


def forbid_machine_code(monkeypatch):
    def fail(*arguments):
        pytest.fail("Machine code was built or run.")

    monkeypatch.setattr(program.Program, "__init__", fail)
    monkeypatch.setattr(kernels.compiler(), "run_table", fail)


def test_with_compile_off_a_filter_builds_and_runs_no_machine_code(shipped, monkeypatch, caplog):
    def escape(safety):
        cornered = [[0.52, 0.0, 0.0, 0.0, 0.1], [-2.5, 0.5, 0.3, 0.0, 0.1]]
        result = safety.step([0, 0, 2.0], [0.3, 0.0], cornered)
        assert result.action == Action.ESCAPE
        return result.command

    shared = shipped["go2_drone"]
    expected = escape(SafetyFilter(shared, escape=True))
    forbid_machine_code(monkeypatch)
    for bundle in (shared, Certificate.load("go2_drone")):
        with caplog.at_level(logging.INFO):
            safety = SafetyFilter(bundle, compile=False)
        assert "compile is off" in caplog.records.pop().message
        actions = assert_filters_as_torch_does(safety, varied_scenes(bundle, 3, 5))
        assert {Action.ADJUST, Action.FALLBACK} <= actions
        assert escape(SafetyFilter(bundle, escape=True, compile=False)) == pytest.approx(expected)
    with pytest.raises(pytest.fail.Exception):
        SafetyFilter(shared)


def test_a_replay_with_compile_off_runs_no_machine_code(tmp_path, monkeypatch):
    forbid_machine_code(monkeypatch)
    replayed(tmp_path, Drive(0.5).entries(), "compile: false")
    (proposal,) = tmp_path.glob("*-replay.yaml")
    assert "compile: false" in proposal.read_text()


def test_a_filter_with_compile_off_leaves_it_on_for_the_next(tmp_path):
    bundle = bundle_of(tmp_path / "b", lambda x: 1.2 + x[..., 1])
    SafetyFilter(bundle, compile=False)
    assert isinstance(machine_code_for(bundle).critic, CompiledSceneFunction)


@pytest.mark.parametrize("name", ["mobile_base", "go2_drone"])
def test_the_nodes_commands_agree_with_compile_on_and_off(name, monkeypatch):
    def verdicts(compile):
        bench = Bench(certificate=name, budget=0.1, alpha=0.2, compile=compile)
        guard, found = bench.guard, []
        assert any("compile is off" in note for note in guard.notes) != compile
        careful = {"budget": 3.0}
        for time in np.arange(0, 4, 0.25).tolist():
            bench.among([(3.3 - 0.65 * time, 0.1, -0.65, 0, 0.1), (0, 2.5, 0, 0, 0.2)], time)
            found += [bench.command(time, 0.5), guard.what_if(careful, CLOCK_START + time)]
        return found

    compiled = verdicts(True)
    forbid_machine_code(monkeypatch)
    assert {"adjust", "fallback"} <= {verdict.action for verdict in compiled}
    for on, off in zip(compiled, verdicts(False), strict=True):
        assert (on.action, on.reason) == (off.action, off.reason)
        assert (on.value, *on.command) == pytest.approx((off.value, *off.command), abs=1e-3)
