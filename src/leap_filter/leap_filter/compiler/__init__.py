"""Compiles a torch function to machine code, and checks that code against torch.

On arrays this small, torch spends nearly all its time dispatching, and at a robot's pace it does so
on cold caches. A compiled function is one call that allocates nothing. Its slices, reshapes and
constants cost nothing at all.

Start at `scene_function`. It compiles through `recording`, `translations`, `program`, `kernels`
and `arithmetic`, in that order. `kernel_check` tests each kernel, and `scene_check` the whole
function, on `telling_scenes`.
"""

from leap_filter.compiler.errors import NotCompilableError, WrongAnswerError
from leap_filter.compiler.recording import CompiledFunction
from leap_filter.compiler.scene_function import CompiledSceneFunction

__all__ = ["CompiledFunction", "CompiledSceneFunction", "NotCompilableError", "WrongAnswerError"]
