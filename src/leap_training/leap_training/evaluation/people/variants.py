"""The forms of the filter that the tables compare. Each function is a `study.Variants`."""

from dataclasses import replace

from leap_filter.certificate import shipped_names
from leap_training.evaluation.methods import Method
from leap_training.evaluation.rooms.robot_under_test import RobotUnderTest
from leap_training.evaluation.rooms.trials import LEAP

_HIGHEST_BUDGET = 0.99  # As a share of the certificate's cap, which a budget must stay under.
_BUDGET_FACTORS = 0.25, 1.0, 4.0  # The gap that an effort buys grows with its square root.


def as_given(tested: RobotUnderTest) -> dict[str, RobotUnderTest]:
    return {LEAP: tested}


def parts(tested: RobotUnderTest) -> dict[str, RobotUnderTest]:
    """At the highest budget, mode `switch` hands over wherever the critic sees any danger."""
    # As the certificate's own default, that budget widens no mover.
    highest = _highest_budget(tested)
    eager = replace(tested, method=tested.method.with_defaults(budget=highest))
    variants = {
        "Braking alone": tested.with_parameters(authority="brake"),
        "Fallback alone": eager.with_parameters(mode="switch", budget=highest),
        "Fallback, critic and QP": tested,
    }
    # A bundle in a folder takes the barrier that is shipped for its system.
    for certificate in (tested.method.label, tested.method.manifest.system.name):
        if (name := f"{certificate}_handcrafted") in shipped_names():
            barrier = replace(tested, method=Method.copy_of(name))
            variants["Handcrafted barrier"] = barrier.with_parameters(certificate=name)
            break
    return variants | {"Authority evade": tested.with_parameters(authority="evade")}


def budgets(tested: RobotUnderTest) -> dict[str, RobotUnderTest]:
    own, highest = tested.guard().settings.budget or 0.0, _highest_budget(tested)
    return {
        f"{LEAP}, {factor:g} × budget": tested.with_parameters(budget=min(factor * own, highest))
        for factor in _BUDGET_FACTORS
    }


def sides(tested: RobotUnderTest) -> dict[str, RobotUnderTest]:
    return {
        f"{LEAP}, keeping {side}": tested.with_parameters(passing_side=side)
        for side in ("right", "left")
    }


def _highest_budget(tested: RobotUnderTest) -> float:
    return _HIGHEST_BUDGET * tested.method.bundle.system.cap
