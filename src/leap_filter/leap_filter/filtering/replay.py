"""Records a torch function once, and replays it as NumPy calls on fixed float64 buffers.

On arrays this small, torch spends nearly all its time dispatching. A replay allocates nothing,
and its slices, reshapes and constants cost nothing at all.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from leap_filter.filtering.replay_ops import TRANSLATIONS, Call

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
        self._steps: list[tuple[Tensor, list[Tensor], list[Call]]] = []
        self.unsupported = ""
        self._varying = {_address(part) for part in inputs}
        # Each tensor is kept alive, so that no other can take its address.
        self._kept = list(inputs)
        self._buffers: dict[int, NDArray[Any]] = {}
        self._done: dict[str, NDArray[Any]] = {}

    @classmethod
    def _should_skip_dynamo(cls) -> bool:
        return False  # Or torch would spend seconds importing its compiler.

    def __torch_dispatch__(
        self, func: Any, types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs = kwargs or {}
        result = func(*args, **kwargs)
        name = func.overloadpacket.__name__
        varies = any(_address(x) in self._varying for x in _tensors([*args, *kwargs.values()]))
        if func._schema.is_mutable:
            self.unsupported = name
        elif varies and not func.is_view and name not in _SHAPE_ONLY:
            self._record(name, result, args, kwargs)
        return result

    def _record(self, name: str, result: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> None:
        if not (
            name in TRANSLATIONS
            and isinstance(result, Tensor)
            and (result.is_floating_point() or result.dtype == torch.bool)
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
        work = repr((name, _identity(arguments), result.stride()))
        if not options and work in self._done:
            self._buffers[_address(result)] = self._done[work]
            return
        try:
            calls = TRANSLATIONS[name](self.mirror(result), *arguments, **options)
        except TypeError:
            self.unsupported = f"{name} with these options"
            return
        if not options:
            self._done[work] = self._buffer(result)
        self._steps.append((result, _tensors([*args, *kwargs.values()]), calls))

    def calls_for(self, output: Tensor) -> list[Call]:
        """The recorded calls, without those that `output` does not depend on."""
        needed = {id(self._buffer(output))}
        kept: list[Call] = []
        for result, sources, calls in reversed(self._steps):
            if id(self._buffer(result)) in needed:
                needed |= {id(self._buffer(source)) for source in sources}
                kept[:0] = calls
        return kept

    def _is_zero(self, argument: Any) -> bool:
        constant = isinstance(argument, Tensor) and _address(argument) not in self._varying
        return constant and not argument.any()

    def _translated(self, argument: Any) -> Any:
        if isinstance(argument, list | tuple):
            return [self._translated(item) for item in argument]
        return self.mirror(argument) if isinstance(argument, Tensor) else argument

    def _buffer(self, tensor: Tensor) -> NDArray[Any]:
        """Our copy of `tensor`'s whole storage."""
        if _address(tensor) not in self._buffers:
            self._kept.append(tensor)
            dtype = torch.bool if tensor.dtype == torch.bool else torch.float64
            storage = torch.empty(0, dtype=tensor.dtype).set_(tensor.untyped_storage())
            self._buffers[_address(tensor)] = storage.to(dtype, copy=True).numpy()
        return self._buffers[_address(tensor)]

    def mirror(self, tensor: Tensor) -> NDArray[Any]:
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
        and source.is_floating_point()
        and copy.is_floating_point()
        and (source.stride(), source.storage_offset()) == (copy.stride(), copy.storage_offset())
    )
