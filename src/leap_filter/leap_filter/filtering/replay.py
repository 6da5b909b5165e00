"""Records a torch function once, and replays it as NumPy calls on fixed float64 buffers.

On arrays this small, torch spends nearly all its time dispatching. A replay allocates nothing,
and its slices, reshapes and constants cost nothing at all.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from leap_filter.filtering.replay_ops import TRANSLATIONS, Buffer, Call

_SHAPE_ONLY = {"_unsafe_view", "new_zeros", "new_ones", "new_full", "zeros_like", "ones_like"}


class NotReplayableError(Exception):
    """The function branches on its input, or uses an operation that has no translation."""


class Replay:
    """Fill `inputs`, call `run`, and read `output`. All shapes are those of the example."""

    def __init__(self, function: Callable[..., Tensor], example: Sequence[Tensor]) -> None:
        example = [part.clone() for part in example]
        recorder = _Recorder(example)
        with torch.no_grad(), recorder:
            output = function(*example)
        if recorder.unsupported:
            raise NotReplayableError(recorder.unsupported)
        self.inputs = [recorder.mirror(part) for part in example]
        self.output = recorder.mirror(output)
        self._calls = recorder.calls_for(output)

    def run(self) -> None:
        with np.errstate(all="ignore"):  # Like torch, pass NaN and infinity on in silence.
            for function, arguments in self._calls:
                function(*arguments)


class _Recorder(TorchDispatchMode):
    def __init__(self, inputs: Sequence[Tensor]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._steps: list[tuple[Buffer, list[Buffer], list[Call]]] = []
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
        self._kept.append(result)
        if not result.numel() or (name == "mul" and any(map(self._is_zero, args))):
            return  # A constant. An absent disturbance makes many of these.
        self._varying.add(_address(result))
        adds_nothing = name == "add" and self._is_zero(args[1])
        if (adds_nothing or name == "_to_copy") and _same_layout(args[0], result):
            self._buffers[_address(result)] = self._buffer(args[0])
            return
        arguments = self._translated(args)
        options = {key: self._translated(value) for key, value in kwargs.items()}
        work = repr((name, _identity([*arguments, *options.values()]), [*options], result.stride()))
        if work in self._done:
            self._buffers[_address(result)] = self._done[work]
            return
        try:
            calls = TRANSLATIONS[name](self.mirror(result), *arguments, **options)
        except TypeError:
            self.unsupported = f"{name} with these options"
            return
        self._done[work] = self._buffer(result)
        self._steps.append((self._buffer(result), [self._buffer(x) for x in sources], calls))

    def calls_for(self, output: Tensor) -> list[Call]:
        """The recorded calls, without those that `output` does not depend on."""
        needed = {id(self._buffer(output))}
        kept: list[Call] = []
        for result, sources, calls in reversed(self._steps):
            if id(result) in needed:
                needed.update(map(id, sources))
                kept[:0] = calls
        return kept

    def _is_zero(self, argument: Any) -> bool:
        constant = isinstance(argument, Tensor) and _address(argument) not in self._varying
        return constant and not argument.any()

    def _translated(self, argument: Any) -> Any:
        if isinstance(argument, list | tuple):
            return [self._translated(item) for item in argument]
        return self.mirror(argument) if isinstance(argument, Tensor) else argument

    def _buffer(self, tensor: Tensor) -> Buffer:
        """Our copy of `tensor`'s whole storage."""
        if _address(tensor) not in self._buffers:
            self._kept.append(tensor)
            dtype = torch.bool if tensor.dtype == torch.bool else torch.float64
            storage = torch.empty(0, dtype=tensor.dtype).set_(tensor.untyped_storage())
            self._buffers[_address(tensor)] = storage.to(dtype, copy=True).numpy()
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


def _identity(argument: Any) -> Any:
    if isinstance(argument, list):
        return [_identity(item) for item in argument]
    if isinstance(argument, np.ndarray):
        return argument.ctypes.data, argument.shape, argument.strides
    return argument


def _tensors(arguments: Sequence[Any]) -> list[Tensor]:
    nested = [item if isinstance(item, list | tuple) else [item] for item in arguments]
    return [item for items in nested for item in items if isinstance(item, Tensor) and item.numel()]


def _same_layout(source: Tensor, copy: Tensor) -> bool:
    """Whether one buffer can serve both, since a replay ignores precision."""
    return (
        source.shape == copy.shape
        and (
            source.dtype == copy.dtype or (source.is_floating_point() and copy.is_floating_point())
        )
        and (source.stride(), source.storage_offset()) == (copy.stride(), copy.storage_offset())
    )
