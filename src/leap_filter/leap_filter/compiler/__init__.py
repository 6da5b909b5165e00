"""Records a torch function once, and replays it as machine code on fixed buffers.

On arrays this small, torch spends nearly all its time dispatching, and at a robot's pace it does so
on cold caches. A replay is one call that allocates nothing. Its slices, reshapes and constants cost
nothing at all.
"""

from leap_filter.compiler.recording import NotReplayableError, Replay

__all__ = ["NotReplayableError", "Replay"]
