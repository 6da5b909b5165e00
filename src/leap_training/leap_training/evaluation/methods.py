"""The certificates on trial, held in memory so that they can travel to any worker."""

import json
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from typing_extensions import Self

from leap_filter.certificate import Bundle, Manifest, shipped_names
from leap_filter.certificate.bundle import MANIFEST
from leap_filter.errors import ConfigError
from leap_filter.filtering.settings import updated
from leap_filter.simulation.go2_guard import shipped_parameters
from leap_filter.systems import PointMass
from leap_filter.velocity_filter import VelocityFilter
from leap_training.evaluation.tasks import Task

# By the ending of a shipped bundle's name. HJI's other bounds are shown if they are there.
_PROTOCOL = {
    "": "LEAP",
    "_hj": "HJ",
    "_hji_0.5": "HJI 0.5",
    "_handcrafted": "Handcrafted",
    "_robust_handcrafted": "Robust handcrafted",
}
_PAPERS_MODE = "switch_qp"
_KINDS = ("leap", "hj", "hji", "handcrafted", "robust_handcrafted")

Files = tuple[tuple[str, bytes], ...]


class Setting(NamedTuple):
    """One configuration of a method's filter."""

    budget: float
    alpha: float


@dataclass(frozen=True)
class Method:
    label: str
    files: Files = field(repr=False)
    node_parameters: str | None = field(default=None, repr=False)
    """As JSON, to be hashable. If given, `VelocityFilter` runs in place of the batched filter."""
    within_sight: bool = False
    """The nominal command first passes through `PointMass.within_sight`."""

    @classmethod
    def copy_of(cls, name_or_folder: str, label: str | None = None) -> Self:
        """Copy a bundle, so that retraining it meanwhile cannot mix two certificates' results."""
        bundle = Bundle(name_or_folder)
        names = sorted({MANIFEST, *bundle.manifest.sha256})
        files = tuple((name, (bundle.folder / name).read_bytes()) for name in names)
        return cls(name_or_folder if label is None else label, files)

    @classmethod
    def read(cls, task: Task, name_or_folder: str, label: str | None = None) -> Self:
        """Copy a bundle that suits `task`."""
        method = cls.copy_of(name_or_folder, label)
        if not isinstance(system := method.bundle.system, type(task.system)):
            raise ConfigError(
                f"'{name_or_folder}' is a certificate for a {type(system).__name__}, "
                f"but the task {task.name} needs one for a {type(task.system).__name__}."
            )
        return method

    def in_mode(self, mode: str, label: str) -> Self:
        """The same certificate behind another filter law."""
        return replace(self.with_defaults(mode=mode), label=label)

    def among_many(self) -> list[Self]:
        """The forms that are tried among ten times the agents, alike for every method."""
        if not isinstance(self.bundle.system, PointMass):
            return [self]
        return [self, replace(self, label=f"{self.label}, within sight", within_sight=True)]

    def in_node(self, parameters: dict[str, Any]) -> Self:
        """The same certificate inside a node with these parameters, which set its defaults."""
        settings = VelocityFilter(parameters, self.bundle).settings
        law = {name: getattr(settings, name) for name in ("budget", "alpha", "mode")}
        others = {name: value for name, value in parameters.items() if name not in law}
        return replace(self.with_defaults(**law), node_parameters=json.dumps(others))

    def parameters(self, setting: Setting) -> dict[str, Any]:
        """The node's, at one setting."""
        law = setting._asdict() | {"mode": self.manifest.defaults.mode}
        return {**json.loads(self.node_parameters or "{}"), **law}

    def with_defaults(self, **changes: object) -> Self:
        manifest = self.manifest
        changed = manifest.model_copy(update={"defaults": updated(manifest.defaults, **changes)})
        files = dict(self.files) | {MANIFEST: changed.model_dump_json().encode()}
        return replace(self, files=tuple(files.items()))

    @property
    def bundle(self) -> Bundle:
        return _unpacked(self.files)

    @property
    def manifest(self) -> Manifest:
        return self.bundle.manifest

    @property
    def default(self) -> Setting:
        return Setting(self.manifest.defaults.budget, self.manifest.defaults.alpha)


def method_on_trial(task: Task, bundle: str | None, label: str | None = None) -> Method:
    """`bundle`, or else the task's own certificate, as a check or a tuning runs it."""
    if not task.through_node:
        return Method.read(task, task.name if bundle is None else bundle, label)
    parameters = shipped_parameters()["safety_filter"]
    if bundle is not None:
        parameters["certificate"] = bundle
    return Method.read(task, parameters["certificate"], label).in_node(parameters)


def shipped_methods(task: Task) -> list[Method]:
    """LEAP in the paper's mode, then in its own if that differs, then every shipped baseline."""
    methods = []
    for name in shipped_names():
        ending = name.removeprefix(task.name)
        if name.startswith(task.name) and (ending in _PROTOCOL or ending.startswith("_hji_")):
            label = _PROTOCOL.get(ending) or f"HJI {ending.removeprefix('_hji_')}"
            method = Method.read(task, name, label)
            mode = method.manifest.defaults.mode
            if label == "LEAP" and mode != _PAPERS_MODE:
                methods.append(method.in_mode(_PAPERS_MODE, label))
                method = replace(method, label=f"{label} ({mode})")
            methods.append(method)
    return sorted(methods, key=lambda method: (_KINDS.index(method.manifest.method), method.label))


def absent_labels(methods: list[Method]) -> list[str]:
    """The methods that the protocol compares, but for which there is no bundle."""
    present = {method.label for method in methods}
    return [label for label in _PROTOCOL.values() if label not in present]


@cache
def _unpacked(files: Files) -> Bundle:
    with tempfile.TemporaryDirectory() as folder:
        for name, content in files:
            Path(folder, name).write_bytes(content)
        return Bundle(Path(folder))
