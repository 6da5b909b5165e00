"""Evaluates a certificate in one scene: as checked machine code where it can, and else in torch."""

import logging
import weakref
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from leap_filter.certificate import Bundle, Certificate
from leap_filter.compiler import CompiledSceneFunction, NotCompilableError, WrongAnswerError
from leap_filter.filtering.qp import Vector
from leap_filter.filtering.rates import lean_rate_terms, rate_terms
from leap_filter.plane import Floats, Mask
from leap_filter.systems import Scene

# Machine code has room for a fixed number of obstacles, and each one adds to the time to start and
# to the memory. Beyond these the network's arithmetic outweighs torch's overhead.
CRITIC_CAPACITIES = (8, 32, 64, 160, 320)
FALLBACK_CAPACITIES = (8, 32, 160)

_SWITCHED_OFF = "compile is off, so the critic and the fallback run in torch, slowly."
_log = logging.getLogger(__name__)


class MachineCode(NamedTuple):
    """What there is of it for one certificate. Torch serves in place of a None."""

    critic: CompiledSceneFunction | None = None
    fallback: CompiledSceneFunction | None = None
    notes: tuple[str, ...] = ()
    """Sentences for the log, on why torch serves."""


class Evaluator:
    """Unless `compile` is true, it neither builds nor runs machine code."""

    def __init__(self, certificate: Certificate, compile: bool) -> None:
        self._certificate = certificate
        if compile:
            self._critic, self._fallback, self.notes = machine_code_for(certificate)
        else:
            self._critic, self._fallback, self.notes = MachineCode(notes=(_SWITCHED_OFF,))
            _log.info(_SWITCHED_OFF)

    def rate_terms(self, state: Floats, obstacles: Floats) -> Vector:
        """The value and its rate, laid out as `rates.rate_terms` gives them."""
        if self._critic and (terms := self._critic(state, obstacles)):
            return terms
        return rate_terms(self._certificate, _scene(state, obstacles)).tolist()

    def fallback(self, state: Floats, obstacles: Floats) -> Vector:
        if self._fallback and (command := self._fallback(state, obstacles)):
            return command
        with torch.no_grad():
            return self._certificate.scene_fallback(_scene(state, obstacles)).tolist()


_compiled: weakref.WeakKeyDictionary[Certificate, MachineCode] = weakref.WeakKeyDictionary()


def machine_code_for(certificate: Certificate) -> MachineCode:
    """Only a bundle is compiled, as any other certificate could change afterwards."""
    if type(certificate) is not Bundle:
        return MachineCode()
    if certificate not in _compiled:
        try:
            code = _compile(certificate)
        except WrongAnswerError as error:
            # The two share their kernels, so neither can be trusted.
            code = MachineCode(notes=(f"The critic and the fallback run in torch: {error}.",))
        for note in code.notes:
            _log.warning(note)
        _compiled[certificate] = code
    return _compiled[certificate]


def _compile(bundle: Bundle) -> MachineCode:
    lean, exact = partial(lean_rate_terms, bundle), partial(rate_terms, bundle)
    critic, fallback, notes = None, None, []
    try:
        critic = CompiledSceneFunction(bundle.system, lean, CRITIC_CAPACITIES, exact, _has_slope)
    except WrongAnswerError as error:
        raise WrongAnswerError(f"in the critic, {error}") from error
    except NotCompilableError as error:
        notes.append(f"The critic runs in torch, slowly: {error}.")
    try:
        fallback = CompiledSceneFunction(bundle.system, bundle.scene_fallback, FALLBACK_CAPACITIES)
    except WrongAnswerError as error:
        raise WrongAnswerError(f"in the fallback, {error}") from error
    except NotCompilableError as error:
        # A slow fallback matters less, as few steps need it.
        _log.info("The fallback runs in torch, slowly: %s.", error)
    return MachineCode(critic, fallback, tuple(notes))


def _has_slope(terms: Floats) -> Mask:
    return np.asarray(terms[:, 3:].any(-1))


def _scene(state: Floats, obstacles: Floats) -> Scene:
    return Scene(torch.from_numpy(state), torch.from_numpy(obstacles))
