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
        self._calls = recorder.calls

    def run(self) -> None:
        with np.errstate(all="ignore"):  # Like torch, pass NaN and infinity on in silence.
            for function, arguments in self._calls:
                function(*arguments)


class _Recorder(TorchDispatchMode):
    def __init__(self, inputs: Sequence[Tensor]) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self.calls: list[Call] = []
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
        if not result.numel():
            return
        self._varying.add(_address(result))
        if name == "_to_copy" and _same_layout(args[0], result):
            self.mirror(args[0])
            self._buffers[_address(result)] = self._buffers[_address(args[0])]
            return
        arguments = self._translated(args)
        options = {key: self._translated(value) for key, value in kwargs.items()}
        work = repr((name, _identity(arguments), options, result.stride()))
        if not options and work in self._done:
            self._buffers[_address(result)] = self._done[work]
            return
        try:
            self.calls += TRANSLATIONS[name](self.mirror(result), *arguments, **options)
        except TypeError:
            self.unsupported = f"{name} with these options"
        self._done[work] = self._buffers[_address(result)]

    def _translated(self, argument: Any) -> Any:
        if isinstance(argument, list | tuple):
            return [self._translated(item) for item in argument]
        return self.mirror(argument) if isinstance(argument, Tensor) else argument

    def mirror(self, tensor: Tensor) -> NDArray[Any]:
        """The view of our buffers that matches `tensor`'s view of its storage."""
        dtype = torch.bool if tensor.dtype == torch.bool else torch.float64
        if _address(tensor) not in self._buffers:
            self._kept.append(tensor)
            storage = torch.empty(0, dtype=tensor.dtype).set_(tensor.untyped_storage())
            self._buffers[_address(tensor)] = storage.to(dtype, copy=True).numpy()
        buffer = self._buffers[_address(tensor)]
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
    """Whether a change of precision, which a replay ignores, is all that `copy` is."""
    return (
        source.is_floating_point()
        and copy.is_floating_point()
        and (source.stride(), source.storage_offset()) == (copy.stride(), copy.storage_offset())
    )
