"""The certificates on trial, held in memory so that they can travel to any worker."""

import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple, Self

from leap_filter.certificate import Bundle, Manifest, shipped_names
from leap_filter.certificate.bundle import MANIFEST
from leap_filter.errors import ConfigError
from leap_filter.filtering.settings import updated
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

    @classmethod
    def read(cls, task: Task, name_or_folder: str, label: str | None = None) -> Self:
        """Copy a bundle, so that retraining it meanwhile cannot mix two certificates' results."""
        bundle = Bundle(name_or_folder)
        if not isinstance(bundle.system, type(task.system)):
            raise ConfigError(
                f"'{name_or_folder}' is a certificate for a {type(bundle.system).__name__}, "
                f"but the task {task.name} needs one for a {type(task.system).__name__}."
            )
        names = sorted({MANIFEST, *bundle.manifest.sha256})
        files = tuple((name, (bundle.folder / name).read_bytes()) for name in names)
        return cls(name_or_folder if label is None else label, files)

    def in_mode(self, mode: str, label: str) -> Self:
        """The same certificate behind another filter law."""
        manifest = self.manifest
        changed = manifest.model_copy(update={"defaults": updated(manifest.defaults, mode=mode)})
        files = dict(self.files) | {MANIFEST: changed.model_dump_json().encode()}
        return type(self)(label, tuple(files.items()))

    @property
    def bundle(self) -> Bundle:
        return _unpacked(self.files)

    @property
    def manifest(self) -> Manifest:
        return self.bundle.manifest

    @property
    def default(self) -> Setting:
        return Setting(self.manifest.defaults.budget, self.manifest.defaults.alpha)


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
