"""Where a replay's two files go. It replaces only an earlier replay's, and only if told to."""

import os
import re
from itertools import count
from pathlib import Path
from typing import NamedTuple

from leap_filter.config import read_text
from leap_filter.errors import ConfigError
from leap_filter.replay.bag.files import METADATA, bag_name
from leap_filter.replay.options import ReplayOptions

WRITTEN_BY = "Written by leap replay"
"""The parameter file's first words."""
_SIGNATURE = re.compile(rf"\A# {WRITTEN_BY}|<h1>LEAP safety filter: replay of ")
_FILE_TYPE = re.compile(r"\.[A-Za-z]{1,4}")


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
    out = Path(options.out or "").expanduser()
    is_folder = out.is_dir() or str(options.out).endswith("/")
    if out.suffix.lower() in (".html", ".htm") and not is_folder:
        outputs = Outputs(out, out.with_suffix(".yaml"), options.force)
    elif is_folder or not (_FILE_TYPE.fullmatch(out.suffix) or out.exists()):
        if options.out is None and Path.cwd() in _bag_folders(options):
            raise ConfigError("This folder is the bag itself. Say where to write with --out.")
        name = re.sub(r"[^\w.-]+", "_", bag_name(options.bags[0])).lstrip(".-")[:60] or "bag"
        stems = (f"{name}-replay{f'-{number}' if number > 1 else ''}" for number in count(1))
        choices = (Outputs(out / f"{s}.html", out / f"{s}.yaml", options.force) for s in stems)
        outputs = next(each for each in choices if _is_free(each))
    else:
        raise ConfigError(f"--out is {out}, but must be a folder or end in .html.")

    inputs = [*bag_files, *(folder / METADATA for folder in _bag_folders(options))]
    inputs += [Path(options.params).expanduser()] if options.params else []
    for path in _existing(outputs):
        if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
            raise ConfigError(f"{path} is an input of this replay. Choose another --out.")
        if options.force and not _is_a_replays(path):
            raise ConfigError(f"{path} was not written by a replay. Choose another --out.")
        if not options.force:
            raise ConfigError(f"{path} exists. Choose another --out, or replace it with --force.")
    folder = next(each for each in outputs.page.absolute().parents if each.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise ConfigError(f"Cannot write in {folder}. Choose another place with --out.")
    return outputs


def _existing(outputs: Outputs) -> list[Path]:
    return [path for path in (outputs.page, outputs.parameters) if os.path.lexists(path)]


def _is_free(outputs: Outputs) -> bool:
    return all(outputs.replace and _is_a_replays(path) for path in _existing(outputs))


def _is_a_replays(path: Path) -> bool:
    try:
        return bool(_SIGNATURE.search(read_text(path)))
    except ConfigError:
        return False


def _bag_folders(options: ReplayOptions) -> list[Path]:
    paths = (path.parent if path.name == METADATA else path for path in options.bags)
    return [path.resolve() for path in paths if path.is_dir()]
