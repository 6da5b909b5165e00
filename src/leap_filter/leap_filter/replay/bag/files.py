"""Finds the files of a bag, and gives each a form that can be read without touching it."""

import re
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path

from leap_filter.config import read_yaml
from leap_filter.errors import ConfigError
from leap_filter.replay.bag import salvage_mcap, salvage_ros1, salvage_sqlite
from leap_filter.replay.bag.compression import PIECE, ZSTD_MAGIC, expanded_pieces
from leap_filter.replay.bag.records import CUT_SHORT, DAMAGED, BagError, Complain

METADATA = "metadata.yaml"
_SUFFIXES = {salvage_sqlite.MAGIC: ".db3", salvage_mcap.MAGIC: ".mcap", salvage_ros1.MAGIC: ".bag"}
_ENDING = re.compile(r"\.(db3|mcap|bag)(\.active|\.zstd?)?$")


def bag_name(path: Path) -> str:
    path = path.resolve()
    return (path.parent.name if path.name == METADATA else _ENDING.sub("", path.name)) or "bag"


def files_of(path: Path, warn: Callable[[str], None]) -> list[Path]:
    """`path` is a bag's folder, its metadata.yaml, or one file."""
    if not path.exists():
        raise BagError(f"{path} does not exist.")
    if path.name == METADATA:
        path = path.parent
    if not path.is_dir():
        if not path.is_file():
            raise BagError(f"{path} is no ordinary file. A replay reads its bag more than once.")
        return [path]
    # Playing a compressed bag leaves a plain copy of each file beside it, perhaps unfinished.
    present = {
        _uncompressed(file.name): file
        for file in sorted(path.iterdir())
        if _ENDING.search(file.name) and file.is_file() and not file.name.startswith("._")
    }
    if not present:
        inner = sorted(each.parent.name for each in path.glob(f"*/{METADATA}"))
        advice = f" Name one of the bags in it: {_some(inner)}." if inner else ""
        raise BagError(f"{path} holds no .db3, .mcap or .bag file.{advice}")
    listed = _listed(path / METADATA)
    if found := [present[name] for name in listed if name in present]:
        if missing := [name for name in listed if name not in present]:
            warn(f"{METADATA} lists files that are missing: {_some(missing)}.")
        return found
    if len({re.sub(r"[\d_-]|\.active$", "", name) for name in present}) > 1:
        raise BagError(f"{path} holds several recordings. Name one: {_some(list(present))}.")
    if not all(".bag" in name for name in present):
        warn(f"{path} has no usable {METADATA}, so the recording may not have ended cleanly.")
    return list(present.values())


def readable_form(file: Path, stem: Path, complain: Complain) -> Path | None:
    """A link or a copy called `stem`, with its format's suffix; None if `file` is no bag."""
    source = file.resolve()
    if _start(source).startswith(ZSTD_MAGIC):
        source = stem
        try:
            with source.open("wb") as copy:
                copy.writelines(expanded_pieces(_pieces(file), "zstd"))
        except EOFError:
            complain(CUT_SHORT)
    start = _start(source)
    suffix = next((suffix for magic, suffix in _SUFFIXES.items() if start.startswith(magic)), "")
    if not suffix:
        return None
    form = stem.with_suffix(suffix)
    journals = [kind for kind in ("-wal", "-journal") if _has_content(Path(f"{source}{kind}"))]
    if suffix != ".db3" or not journals:
        form.symlink_to(source)
        return form
    # The newest messages are still in the journal, and SQLite must write to take them in.
    complain(CUT_SHORT)
    for kind in ("", *journals):
        shutil.copyfile(f"{source}{kind}", f"{form}{kind}")
    try:
        with closing(sqlite3.connect(form)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.DatabaseError:
        complain(DAMAGED)
    return form


def _listed(metadata: Path) -> list[str]:
    try:
        paths = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
        return list(dict.fromkeys(_uncompressed(Path(each).name) for each in paths))
    except (ConfigError, KeyError, TypeError, ValueError):
        return []


def _uncompressed(name: str) -> str:
    return re.sub(r"\.zstd?$", "", name)


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _has_content(file: Path) -> bool:
    return file.is_file() and file.stat().st_size > 0


def _start(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _pieces(file: Path) -> Iterator[bytes]:
    with file.open("rb") as stream:
        while piece := stream.read(PIECE):
            yield piece
