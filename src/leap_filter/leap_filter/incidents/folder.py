"""The folder of incidents: names them, and holds them to a disk limit."""

import os
import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from leap_filter.errors import LeapError
from leap_filter.incidents.journal import REASONS

SIGNATURE = "leap_incident_format"
"""A key in the custom data of each incident's metadata.yaml."""
_NAME = re.compile(rf"incident-\d{{8}}-\d{{6}}(-\d+)?-({'|'.join(REASONS)})")
_UNFINISHED = ".leap-incident-unfinished-"
_ABANDONED_AFTER = (
    600.0  # In seconds. No writer, of any node that shares the folder, lives as long.
)


@contextmanager
def new_incident(folder: Path, reason: str, size: int, limit: int) -> Iterator[Path]:
    """Makes room for `size` bytes, and yields where to write a bag that will have the same name
    in `folder`. Only a whole bag ever appears there.
    """
    if size > limit:
        raise LeapError(f"its {size / 1e6:.1f} MB are more than incident_disk_limit")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=_UNFINISHED, dir=folder) as scratch:
        _make_room(folder, limit - size)
        stem = time.strftime("incident-%Y%m%d-%H%M%S")
        names = (f"{stem}{f'-{number}' if number > 1 else ''}-{reason}" for number in count(1))
        bag = Path(scratch, next(name for name in names if not os.path.lexists(folder / name)))
        yield bag
        for file in _files_of(bag):  # After a contact, someone may well cut the power.
            with file.open("rb") as stream:
                os.fsync(stream.fileno())
        bag.rename(folder / bag.name)


def _make_room(folder: Path, most: int) -> None:
    """Delete the oldest incidents, until the rest take at most `most` bytes."""
    for left in folder.glob(f"{_UNFINISHED}*"):
        if time.time() - left.lstat().st_mtime > _ABANDONED_AFTER:
            shutil.rmtree(left, ignore_errors=True)
    bags = sorted(
        filter(_is_ours, folder.iterdir()), key=lambda bag: _files_of(bag)[0].stat().st_mtime
    )
    sizes = [sum(file.stat().st_size for file in _files_of(bag)) for bag in bags]
    while sum(sizes) > most:
        bag, _ = bags.pop(0), sizes.pop(0)
        for file in _files_of(bag):
            file.unlink()
        with suppress(OSError):  # Someone has put a file of their own in it.
            bag.rmdir()


def _files_of(bag: Path) -> tuple[Path, Path]:
    return bag / "metadata.yaml", bag / f"{bag.name}.mcap"


def _is_ours(bag: Path) -> bool:
    """One that has been renamed is the user's to keep."""
    if not _NAME.fullmatch(bag.name) or bag.is_symlink():
        return False
    metadata, messages = _files_of(bag)
    try:
        return messages.is_file() and SIGNATURE.encode() in metadata.read_bytes()
    except OSError:
        return False
