"""Follows a torch function through one call, and notes the loops that would repeat it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from leap_filter.compiler.errors import NotCompilableError
from leap_filter.compiler.program import Buffer, Loop, Program
from leap_filter.compiler.translations import FOR_BOOLEANS, TRANSLATIONS

_SHAPE_ONLY = {"_unsafe_view", "new_zeros", "new_ones", "new_full", "zeros_like", "ones_like"}
_NEUTRAL = {"add": 0, "mul": 1}


class CompiledFunction:
    """Fill `inputs`, call `run`, and read `output`. All shapes are those of the example.

    A function is refused if it branches on its input, or uses an operation with no translation.
    """

    def __init__(self, function: Callable[..., Tensor], example: Sequence[Tensor]) -> None:
        example = [part.clone() for part in example]
        recorder = _Recorder(example)
        with torch.no_grad(), recorder:
            output = function(*example)
        if recorder.unsupported:
            raise NotCompilableError(f"the compiler lacks {recorder.unsupported}")
        self.inputs = [recorder.mirror(part) for part in example]
        self.output = recorder.mirror(output)
        try:
            self.run = Program(recorder.loops_for(output)).run
        except (OSError, RuntimeError, ValueError) as error:
            raise NotCompilableError(f"no machine code can be made ({error})") from error


class _Recorder(TorchDispatchMode):
    def __init__(self, inputs: Sequence[Tensor]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._steps: list[tuple[Buffer, list[Buffer], list[Loop]]] = []
        self.unsupported = ""
        self._varying = {_address(part) for part in inputs}
        # Each tensor is kept alive, so that no other can take its address.
        self._kept = list(inputs)
        self._buffers: dict[int, Buffer] = {}
        self._done: dict[str, Buffer] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Or torch would spend seconds importing its compiler.

    def __torch_dispatch__(
        self, func: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        name = func.overloadpacket.__name__
        if func._schema.is_mutable:
            self._record_in_place(name, args, kwargs)
            return func(*args, **kwargs)
        result = func(*args, **kwargs)
        if not func.is_view and name not in _SHAPE_ONLY:
            self._record(name, result, args, kwargs)
        return result

    def _record_in_place(self, name: str, args: Sequence[Any], kwargs: dict[str, Any]) -> None:
        """Record the plain form of the operation, whose buffer then replaces the target's."""
        target, plain = args[0], name.removesuffix("_")
        if plain != name and plain in TRANSLATIONS:
            result = getattr(torch.ops.aten, plain)(*args, **kwargs)
            whole = target.untyped_storage().nbytes() == result.untyped_storage().nbytes()
            if whole and _same_layout(target, result):
                self._record(plain, result, args, kwargs)
                self._buffers[_address(target)] = self._buffer(result)
                self._kept.append(target)
                if _address(result) in self._varying:
                    self._varying.add(_address(target))
                return
        self.unsupported = name

    def _record(self, name: str, result: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> None:
        sources = _tensors([*args, *kwargs.values()])
        if not any(_address(source) in self._varying for source in sources):
            return
        if name not in TRANSLATIONS or not (
            result.is_floating_point() or result.dtype == torch.bool or name == "sum"
        ):
            self.unsupported = name
            return
        if result.dtype == torch.bool:
            name = FOR_BOOLEANS.get(name, name)
        self._kept.append(result)
        if not result.numel() or (name == "mul" and any(self._equals(x, 0) for x in args)):
            return  # A constant. An absent disturbance makes many of these.
        self._varying.add(_address(result))
        keeps = name == "_to_copy" or (name in _NEUTRAL and self._equals(args[1], _NEUTRAL[name]))
        if keeps and _same_layout(args[0], result):
            self._buffers[_address(result)] = self._buffer(args[0])
            return
        arguments = self._translated(args)
        options = {key: self._translated(value) for key, value in kwargs.items()}
        work = repr((name, _identity([*arguments, *options.values()]), [*options], result.stride()))
        if work in self._done:
            self._buffers[_address(result)] = self._done[work]
            return
        try:
            loops = TRANSLATIONS[name](self.mirror(result), *arguments, **options)
        except (TypeError, ValueError):
            self.unsupported = f"{name} with these options"
            return
        self._done[work] = self._buffer(result)
        self._steps.append((self._buffer(result), [self._buffer(x) for x in sources], loops))

    def loops_for(self, output: Tensor) -> list[Loop]:
        """The recorded loops, without those that `output` does not depend on."""
        needed = {id(self._buffer(output))}
        kept: list[Loop] = []
        for result, sources, loops in reversed(self._steps):
            if id(result) in needed:
                needed.update(map(id, sources))
                kept[:0] = loops
        return kept

    def _equals(self, argument: Any, number: int) -> bool:
        """Whether `argument` is that number throughout, on every input."""
        constant = isinstance(argument, Tensor) and _address(argument) not in self._varying
        return constant and bool((argument == number).all())

    def _translated(self, argument: Any) -> Any:
        if isinstance(argument, list | tuple):
            return [self._translated(item) for item in argument]
        if not isinstance(argument, Tensor):
            return argument
        array = self.mirror(argument)
        # A layer's weights come transposed, and a product is fast only along packed rows.
        repack = _address(argument) not in self._varying and array.ndim == 2 and all(array.strides)
        return np.ascontiguousarray(array) if repack else array

    def _buffer(self, tensor: Tensor) -> Buffer:
        """Our copy of `tensor`'s whole storage."""
        if _address(tensor) not in self._buffers:
            self._kept.append(tensor)
            storage = torch.empty(0, dtype=tensor.dtype).set_(tensor.untyped_storage())
            self._buffers[_address(tensor)] = storage.to(_dtype(tensor), copy=True).numpy()
        return self._buffers[_address(tensor)]

    def mirror(self, tensor: Tensor) -> Buffer:
        """The view of our buffers that matches `tensor`'s view of its storage."""
        buffer = self._buffer(tensor)
        strides = [stride * buffer.itemsize for stride in tensor.stride()]
        return np.lib.stride_tricks.as_strided(
            buffer[tensor.storage_offset() :], tuple(tensor.shape), strides
        )


def _address(tensor: Tensor) -> int:
    return tensor.untyped_storage().data_ptr()


def _dtype(tensor: Tensor) -> torch.dtype:
    """That of `tensor`'s buffer."""
    return torch.float32 if tensor.dtype in (torch.bool, torch.float32) else torch.float64


def _same_layout(source: Tensor, copy: Tensor) -> bool:
    """Whether one buffer can serve both."""
    first, second = (
        (each.shape, each.stride(), each.storage_offset(), _dtype(each)) for each in (source, copy)
    )
    return first == second


def _identity(argument: Any) -> Any:
    if isinstance(argument, list):
        return [_identity(item) for item in argument]
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data, argument.shape, argument.strides
    return argument


def _tensors(arguments: Sequence[Any]) -> list[Tensor]:
    nested = [item if isinstance(item, list | tuple) else [item] for item in arguments]
    return [item for items in nested for item in items if isinstance(item, Tensor) and item.numel()]
