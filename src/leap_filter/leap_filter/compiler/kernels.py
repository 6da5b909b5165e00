"""Compiles the loops of a compiled function, with LLVM, for the processor that it runs on.

A kernel knows its operation and number types. It reads its extents and addresses from a row of
64-bit words, so that a few dozen kernels serve every function in the process:

    kernel, 3 extents, and for the output and each operand: address, 3 strides in bytes

The first two extents span the output, and the third is folded. All are at least 1. A kernel
returns the next row, and a table of rows ends with a 0.
"""

import ctypes
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple

from llvmlite import binding, ir

from leap_filter.compiler.arithmetic import FOLD_STARTS, OPERATIONS, Value, constant

_WORD, _LANE = ir.IntType(64), ir.IntType(32)
_ROW = _WORD.as_pointer()
_KERNEL = ir.FunctionType(_ROW, [_ROW])
_REALS = {4: ir.FloatType(), 8: ir.DoubleType()}


class Kernel(NamedTuple):
    operation: str
    folds: bool
    lanes: int
    """How many neighbouring outputs it computes at once."""
    arrays: tuple[tuple[int, bool], ...]
    """For the output and each operand: its bytes per number, and whether lanes share a number."""


class Compiler:
    """Holds the machine code, which lives as long as it does."""

    def __init__(self) -> None:
        binding.check_jit_execution()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine(
            cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten()
        )
        self._engine = binding.create_mcjit_compiler(_parsed(_table_runner()), machine)
        self._engine.finalize_object()
        self._lock = threading.Lock()
        self._addresses: dict[Kernel, int] = {}
        # It keeps the interpreter's lock: winning that back could take longer than the work.
        prototype = ctypes.PYFUNCTYPE(None, ctypes.c_void_p)
        self.run_table: Callable[[int], None] = prototype(self._engine.get_function_address("run"))

    def addresses(self, kernels: Iterable[Kernel]) -> dict[Kernel, int]:
        with self._lock:
            wanted = dict.fromkeys(kernels)
            if new := [kernel for kernel in wanted if kernel not in self._addresses]:
                module, first = ir.Module(), len(self._addresses)
                names = {kernel: f"kernel{first + index}" for index, kernel in enumerate(new)}
                for kernel, name in names.items():
                    _define(ir.Function(module, _KERNEL, name), kernel)
                self._engine.add_module(_parsed(module))
                self._engine.finalize_object()
                for kernel, name in names.items():
                    self._addresses[kernel] = self._engine.get_function_address(name)
            return {kernel: self._addresses[kernel] for kernel in wanted}


@cache
def compiler() -> Compiler:
    return Compiler()


def _parsed(module: ir.Module) -> binding.ModuleRef:
    parsed = binding.parse_assembly(str(module))
    parsed.verify()  # LLVM would end the process on code that is not well formed.
    return parsed


def _table_runner() -> ir.Module:
    module = ir.Module()
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [_ROW]), "run")
    entry, head, body, end = (function.append_basic_block() for _ in range(4))
    build = ir.IRBuilder(entry)
    build.branch(head)
    build.position_at_end(head)
    row = build.phi(_ROW)
    row.add_incoming(function.args[0], entry)
    kernel = build.load(row)
    build.cbranch(build.icmp_unsigned("==", kernel, _WORD(0)), end, body)
    build.position_at_end(body)
    row.add_incoming(build.call(build.inttoptr(kernel, _KERNEL.as_pointer()), [row]), body)
    build.branch(head)
    build.position_at_end(end)
    build.ret_void()
    return module


def _define(function: ir.Function, kernel: Kernel) -> None:
    build, (row,) = ir.IRBuilder(function.append_basic_block()), function.args
    length = 4 * (1 + len(kernel.arrays))
    words = [build.load(build.gep(row, [_WORD(index)])) for index in range(length)]
    widest, lanes = max(size for size, _ in kernel.arrays), kernel.lanes
    operation = OPERATIONS[kernel.operation]

    def pointer(array: int, indices: list[Value], kind: Value) -> Value:
        address, *strides = words[4 * array + 4 : 4 * array + 8]
        for index, stride in zip(indices, strides, strict=False):
            address = build.add(address, build.mul(index, stride))
        return build.inttoptr(address, kind.as_pointer())

    def operands(*indices: Value) -> Iterator[Value]:
        for array, (size, shared) in enumerate(kernel.arrays[1:], 1):
            count = 1 if shared else lanes
            value = build.load(pointer(array, [*indices], _type(size, count)), align=size)
            value = build.fpext(value, _type(widest, count))
            yield value if count == lanes else _spread(build, value, lanes)

    with _counting(build, words[1]) as outer, _counting(build, words[2]) as inner:
        if kernel.folds:
            before = build.block
            with _counting(build, words[3]) as folded:
                total = build.phi(_type(widest, lanes))
                total.add_incoming(constant(total.type, FOLD_STARTS[kernel.operation]), before)
                result = operation(build, total, *operands(outer, inner, folded))
                total.add_incoming(result, build.block)
        else:
            result = operation(build, *operands(outer, inner))
        size = kernel.arrays[0][0]
        result = build.fptrunc(result, _type(size, lanes))
        build.store(result, pointer(0, [outer, inner], result.type), align=size)
    build.ret(build.gep(row, [_WORD(length)]))


@contextmanager
def _counting(build: ir.IRBuilder, extent: Value) -> Iterator[Value]:
    before, body = build.block, build.append_basic_block()
    build.branch(body)
    build.position_at_end(body)
    index = build.phi(_WORD)
    index.add_incoming(_WORD(0), before)
    yield index
    following, after = build.add(index, _WORD(1)), build.append_basic_block()
    index.add_incoming(following, build.block)
    build.cbranch(build.icmp_signed("<", following, extent), body, after)
    build.position_at_end(after)


def _type(size: int, lanes: int) -> Value:
    return ir.VectorType(_REALS[size], lanes) if lanes > 1 else _REALS[size]


def _spread(build: ir.IRBuilder, number: Value, lanes: int) -> Value:
    blank = ir.VectorType(number.type, lanes)(None)
    first = build.insert_element(blank, number, _LANE(0))
    return build.shuffle_vector(first, blank, ir.VectorType(_LANE, lanes)(None))
