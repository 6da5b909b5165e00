"""Starts the filter node without waiting for the garbage collector."""

import gc
from collections.abc import Sequence


def main(args: Sequence[str] | None = None) -> None:
    # Collecting while torch and numba load frees nothing, and takes a sixth of the time.
    gc.disable()
    try:
        from leap_filter.nodes import filter_node

        filter_node.main(args)
    finally:
        gc.enable()
