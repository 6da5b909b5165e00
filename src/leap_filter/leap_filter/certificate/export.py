"""Writes bundles so that a failure at any point leaves an existing one whole."""

import ctypes
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import torch
from torch import nn

from leap_filter.certificate import torchscript
from leap_filter.certificate.bundle import CRITIC, FALLBACK, MANIFEST, Bundle
from leap_filter.certificate.manifest import CommandLimits, Manifest, SystemSpec
from leap_filter.errors import BundleError
from leap_filter.systems import System
from leap_filter.systems.registry import source_file

_AT_FDCWD = -100
_RENAME_EXCHANGE = 2


def export_bundle(
    folder: Path,
    system_name: str,
    system: System,
    modules: Mapping[str, nn.Module | bytes],
    *,
    source_folder: Path = Path(),
    attachments: Mapping[str, bytes] | None = None,
    **manifest_fields: Any,
) -> Bundle:
    """Trace `modules`, keyed by file name, and store them as the bundle in `folder`.

    Each maps states (batch, n) and obstacles (batch, k, 5) to a tensor; bytes are one that has
    been traced already. `attachments` are further files to store beside them, and
    `manifest_fields` go into the `Manifest`.
    """
    example = system.sample(3, torch.Generator().manual_seed(0), 2 * system.has_obstacles)
    live = {name: each for name, each in modules.items() if isinstance(each, nn.Module)}
    files = {
        name: each if isinstance(each, bytes) else torchscript.serialise(each, example)
        for name, each in modules.items()
    }
    if own_source := source_file(system_name):
        files[own_source.name] = (source_folder / own_source).read_bytes()
        system_name = f"{own_source.name}:{system_name.rpartition(':')[2]}"
    low, high = system.command_limits
    manifest = Manifest(
        system=SystemSpec(name=system_name, parameters=system.model_dump(mode="json")),
        limits=CommandLimits(low=low, high=high),
        sha256={name: hashlib.sha256(content).hexdigest() for name, content in files.items()},
        **manifest_fields,
    )
    files |= {**(attachments or {}), MANIFEST: manifest.model_dump_json(indent=2).encode() + b"\n"}
    return store_bundle(folder, files, lambda staged: _check_traces(staged, live))


def store_bundle(
    folder: Path, files: Mapping[str, bytes], check: Callable[[Bundle], None] | None = None
) -> Bundle:
    """Put a whole bundle's files into `folder`, but only if they load and pass `check`."""
    try:
        _stage_and_swap(folder.resolve(), files, check)
    except OSError as error:
        raise BundleError(f"Cannot write the bundle {folder}: {error}") from error
    return Bundle(folder)


def write_atomically(path: Path, content: bytes) -> None:
    """Leave `path` with either its old content or all of the new."""
    partial = path.with_name(f".{path.name}.partial")
    with partial.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    partial.replace(path)


def _stage_and_swap(
    folder: Path, files: Mapping[str, bytes], check: Callable[[Bundle], None] | None
) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
        staged = Path(scratch, "bundle")
        if folder.exists():
            # Whatever else the user keeps in the folder stays there.
            shutil.copytree(folder, staged, symlinks=True, copy_function=_link_or_copy)
        staged.mkdir(exist_ok=True)
        for name, content in files.items():
            write_atomically(staged / name, content)
        loaded = Bundle(staged)
        if check:
            check(loaded)
        if not folder.exists():
            staged.rename(folder)
        elif Path.cwd().is_relative_to(folder) or not _exchange(staged, folder):
            # The folder has to stay put. The manifest goes last, and its hashes expose a mix.
            for name in sorted(files, key=lambda name: name == MANIFEST):
                shutil.move(staged / name, folder / name)


def _link_or_copy(source: str, target: str) -> None:
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the platform and the file system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    if rename is None:
        return False
    return bool(rename(_AT_FDCWD, bytes(first), _AT_FDCWD, bytes(second), _RENAME_EXCHANGE) == 0)


def _check_traces(bundle: Bundle, modules: Mapping[str, nn.Module]) -> None:
    # A trace bakes in whatever Python decided for its example, so try other shapes and values.
    system = bundle.system
    scene = system.sample(64, torch.Generator().manual_seed(1), 3 * system.has_obstacles)
    for name, traced in ((CRITIC, bundle.scene_value), (FALLBACK, bundle.scene_fallback)):
        if name not in modules:
            continue
        for batch in (scene, scene.take(slice(1))):
            try:
                with torch.no_grad():
                    same = torch.allclose(traced(batch), modules[name](*batch).float(), atol=1e-3)
            except RuntimeError:
                same = False
            if not same:
                raise BundleError(
                    f"The exported {name} is not finite or differs from the trained network. "
                    "A system's methods must accept any batch size and not branch on values."
                )
