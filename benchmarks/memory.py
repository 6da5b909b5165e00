"""A process's memory in MB, as Linux reports it."""

import re
from pathlib import Path


def peak_megabytes(pid: int) -> float:
    return _field(pid, "VmHWM")


def allocated_megabytes(pid: int) -> float:
    """Without the libraries' pages, which the kernel may drop, so hiding a leak."""
    return _field(pid, "RssAnon") + _field(pid, "VmSwap")


def _field(pid: int, name: str) -> float:
    (kilobytes,) = re.findall(rf"{name}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(kilobytes) * 1024 / 1e6
