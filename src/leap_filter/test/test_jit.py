"""numba's cache, as a power cut or a full disk leaves it."""

import importlib.util
import sys

import pytest

SOURCE = """
from leap_filter.jit import jit

@jit()
def doubled(number):
    return 2 * number

@jit("f8(f8)")
def odd(number):
    return doubled(number) + 1
"""


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports the source afresh, as a new process would."""
    (file := tmp_path / "kernels.py").write_text(SOURCE)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))

    def imported():
        spec = importlib.util.spec_from_file_location("kernels", file)
        monkeypatch.setitem(sys.modules, "kernels", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.odd

    return imported


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"], ids=["index", "data"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[: len(data) // 2], lambda data: bytes(len(data))],
    ids=["empty", "cut", "zeros"],
)
def test_a_damaged_cache_file_is_compiled_again_and_mended(start, tmp_path, files, damage):
    start()
    outer, inner = tmp_path.rglob(files)
    for file in (outer, inner):
        file.write_bytes(damage(file.read_bytes()))
    again = start()
    assert again(3.0) == 7.0 and again.stats.cache_misses
    assert start().stats.cache_hits


def test_a_cache_that_cannot_be_written_is_done_without(start, tmp_path):
    start()
    for index in list(tmp_path.rglob("*.nbi")):
        index.unlink()
        index.mkdir()
    assert start()(3.0) == 7.0
