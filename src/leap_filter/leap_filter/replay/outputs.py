"""Where a replay's two files go. Nothing that exists is replaced unless the user says so."""

import os
import re
from itertools import count
from pathlib import Path
from typing import NamedTuple

from leap_filter.errors import ConfigError
from leap_filter.replay.bag.files import METADATA, bag_name
from leap_filter.replay.options import ReplayOptions


class Outputs(NamedTuple):
    page: Path
    parameters: Path
    replace: bool = False

    def write(self, page: str, parameters: str) -> None:
        for path, text in ((self.page, page), (self.parameters, parameters)):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("w" if self.replace else "x", encoding="utf-8") as file:
                    file.write(text)
            except OSError as error:
                raise ConfigError(f"Cannot write {path}: {error.strerror}.") from error


def choose_outputs(options: ReplayOptions, bag_files: list[Path]) -> Outputs:
    """Raises a `ConfigError` now, rather than after a long replay."""
    out = options.out or Path()
    if out.suffix.lower() in (".html", ".htm") and not out.is_dir():
        outputs = Outputs(out, out.with_suffix(".yaml"), options.force)
    elif out.is_dir() or not (out.suffix or out.exists()):
        if options.out is None and Path.cwd() in _bag_folders(options):
            raise ConfigError("This folder is the bag itself. Say where to write with --out.")
        name = re.sub(r"[^\w.-]+", "_", bag_name(options.bags[0])).lstrip(".-")[:60] or "bag"
        stems = (f"{name}-replay{f'-{number}' if number > 1 else ''}" for number in count(1))
        choices = (Outputs(out / f"{s}.html", out / f"{s}.yaml", options.force) for s in stems)
        outputs = next(each for each in choices if options.force or not _existing(each))
    else:
        raise ConfigError(f"--out is {out}, but must be a folder or end in .html.")

    inputs = [*bag_files, *(folder / METADATA for folder in _bag_folders(options))]
    inputs += [Path(options.params).expanduser()] if options.params else []
    for path in _existing(outputs):
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise ConfigError(f"{path} is an input of this replay. Choose another --out.")
        if not options.force:
            raise ConfigError(f"{path} exists. Choose another --out, or replace it with --force.")
    folder = next(each for each in outputs.page.absolute().parents if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ConfigError(f"Cannot write in {folder}. Choose another place with --out.")
    return outputs


def _existing(outputs: Outputs) -> list[Path]:
    return [path for path in (outputs.page, outputs.parameters) if os.path.lexists(path)]


def _bag_folders(options: ReplayOptions) -> list[Path]:
    paths = (path.parent if path.name == METADATA else path for path in options.bags)
    return [path.resolve() for path in paths if path.is_dir()]
