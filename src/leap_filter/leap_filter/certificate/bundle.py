"""Opens a bundle: a folder with `critic.pt`, `fallback.pt` and `manifest.json`."""

import hashlib
import json
import logging
from functools import cache
from importlib.metadata import entry_points
from pathlib import Path

import torch
from torch import Tensor

from leap_filter.certificate import torchscript
from leap_filter.certificate.base import Certificate
from leap_filter.certificate.manifest import FORMAT_VERSION, Manifest
from leap_filter.config import read_text, validate
from leap_filter.errors import BundleError, ConfigError
from leap_filter.obstacles import UNSEEN_ROW
from leap_filter.systems import Scene, make_system
from leap_filter.systems.registry import source_file

MANIFEST = "manifest.json"
CRITIC = "critic.pt"
FALLBACK = "fallback.pt"
ADVERSARY = "adversary.pt"
SHIPPED_FOLDER = Path(__file__).resolve().parent.parent / "models"


class Bundle(Certificate):
    """A certificate read from a folder, after every file's hash has been checked."""

    def __init__(self, name_or_folder: str | Path) -> None:
        self.folder = find_bundle(name_or_folder)
        self.manifest = read_manifest(self.folder)
        spec = self.manifest.system
        own_source = source_file(spec.name)
        needed = {CRITIC, FALLBACK, *([str(own_source)] if own_source else [])}
        contents = {name: self._read_checked(name) for name in needed | set(self.manifest.sha256)}
        try:
            system = make_system(spec.name, spec.parameters, self.folder)
        except ConfigError as error:
            raise BundleError(f"The bundle {self.folder} cannot be used. {error}") from error
        if system.command_limits != (self.manifest.limits.low, self.manifest.limits.high):
            raise BundleError(f"{self.folder / MANIFEST}: the limits differ from the system's.")
        super().__init__(system, self.manifest.defaults)
        self._critic = self._load(CRITIC, contents)
        self._fallback = self._load(FALLBACK, contents)
        self.adversary = self._load(ADVERSARY, contents) if ADVERSARY in contents else None

    def scene_value(self, scene: Scene) -> Tensor:
        return self._call(self._critic, scene)

    def scene_fallback(self, scene: Scene) -> Tensor:
        return self._call(self._fallback, scene)

    def _call(self, network: torchscript.SceneFunction, scene: Scene) -> Tensor:
        state, obstacles = self._never_empty(scene)
        if state.ndim == 2:
            return network(state, obstacles).to(state.dtype)
        # A trace is fixed to one batch axis.
        batch = state.shape[:-1]
        flat = network(
            state.reshape(batch.numel(), state.shape[-1]),
            obstacles.reshape(batch.numel(), *obstacles.shape[-2:]),
        )
        return flat.reshape(batch + flat.shape[1:]).to(state.dtype)

    def _never_empty(self, scene: Scene) -> Scene:
        # The networks pool over obstacles, and a pool needs at least one member.
        if scene.obstacles.shape[-2] or not self.system.has_obstacles:
            return scene
        position = torch.nn.functional.pad(scene.state[..., None, :2].detach(), (0, 3))
        return Scene(scene.state, position + position.new_tensor(UNSEEN_ROW))

    def _read_checked(self, name: str) -> bytes:
        if name not in self.manifest.sha256 or Path(name).name != name:
            raise BundleError(f"{self.folder / MANIFEST} has no valid entry for '{name}'.")
        try:
            content = (self.folder / name).read_bytes()
        except OSError as error:
            raise BundleError(
                f"The bundle is incomplete: cannot read {self.folder / name} ({error.strerror})."
            ) from error
        if hashlib.sha256(content).hexdigest() != self.manifest.sha256[name]:
            raise BundleError(
                f"{self.folder / name} is damaged: its hash differs from the manifest's. "
                "Copy or export the bundle again."
            )
        return content

    def _load(self, name: str, contents: dict[str, bytes]) -> torchscript.SceneFunction:
        try:
            return torchscript.deserialise(contents[name])
        except (RuntimeError, ValueError) as error:
            raise BundleError(
                f"{self.folder / name} is not TorchScript that this torch can read: "
                f"{str(error).strip().splitlines()[0]}"
            ) from error


def shipped_names() -> list[str]:
    """The names that `Certificate.load` takes: this package's, and those that others add."""
    return sorted(_shipped_bundles())


def find_bundle(name_or_folder: str | Path) -> Path:
    """A string that is a shipped name always means that bundle; write `./name` for a folder."""
    if isinstance(name_or_folder, str) and (shipped := _shipped_bundles().get(name_or_folder)):
        return shipped
    folder = Path(name_or_folder).expanduser()
    if not folder.is_dir():
        missing = " The HJ, HJI and handcrafted baselines come with the package leap_training."
        raise BundleError(
            f"'{name_or_folder}' is neither a bundle's folder nor a shipped certificate "
            f"({', '.join(shipped_names())}).{'' if 'baselines' in _added_folders() else missing}"
        )
    return folder


def _shipped_bundles() -> dict[str, Path]:
    # This package's come last, so that no other can replace one of them.
    return {
        manifest.parent.name: manifest.parent
        for folder in (*_added_folders().values(), SHIPPED_FOLDER)
        for manifest in folder.glob(f"*/{MANIFEST}")
    }


@cache
def _added_folders() -> dict[str, Path]:
    """The folders of bundles that other packages name in the entry-point group `leap.bundles`."""
    folders = {}
    for entry in entry_points(group="leap.bundles"):
        try:
            folders[entry.name] = Path(entry.load())
        except Exception as error:  # Another package's fault must not keep the filter from running.
            logging.getLogger(__name__).warning(
                "The bundles of %s are unavailable (%r).", entry.value, error
            )
    return folders


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise BundleError(f"The bundle is incomplete: {path} is missing.")
    try:
        content = json.loads(read_text(path))
        version = content.get("format_version") if isinstance(content, dict) else None
        if type(version) is not int or version < 1:
            raise BundleError(f"{path} is damaged: it has no valid format_version.")
        if version > FORMAT_VERSION:
            raise BundleError(
                f"{path} has format {version}, but this leap-cbf reads formats up to "
                f"{FORMAT_VERSION}. Upgrade leap-cbf."
            )
        return validate(Manifest, content, f"{path} is damaged")
    except json.JSONDecodeError as error:
        raise BundleError(f"{path} is damaged: {error}.") from error
    except ConfigError as error:
        raise BundleError(str(error)) from error
