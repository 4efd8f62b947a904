"""Write a kernel in LLVM's vectors, where the compiler cannot prove that it may use them.

A `vector_kernel` runs once, at compile time. Its `Lanes` stand for a number in each of several
columns, and their operators emit instructions, so that it reads as it would on arrays.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.extending import intrinsic

INT32, INT64, _FLOAT = ir.IntType(32), ir.IntType(64), ir.DoubleType()

_Operand: TypeAlias = "Lanes | float"
_Operator: TypeAlias = Callable[["Lanes", _Operand], "Lanes"]


def _arithmetic(whole: str, real: str = "") -> _Operator:
    def emit(self: Lanes, other: _Operand) -> Lanes:
        return self.emit(real if self.kind == _FLOAT else whole, self.value, self.like(other).value)

    return emit


def _comparison(sign: str) -> _Operator:
    def emit(self: Lanes, other: _Operand) -> Lanes:
        instruction = "fcmp_ordered" if self.kind == _FLOAT else "icmp_signed"
        return self.emit(instruction, sign, self.value, self.like(other).value)

    return emit


@dataclass(frozen=True, eq=False)
class Lanes:
    """A vector of numbers, or of the booleans that a comparison gives."""

    builder: ir.IRBuilder
    value: ir.Value

    __add__, __sub__ = _arithmetic("add", "fadd"), _arithmetic("sub", "fsub")
    __mul__, __truediv__ = _arithmetic("mul", "fmul"), _arithmetic("sdiv", "fdiv")
    __and__, __or__, __xor__ = _arithmetic("and_"), _arithmetic("or_"), _arithmetic("xor")
    __lt__, equals, differs = _comparison("<"), _comparison("=="), _comparison("!=")

    @property
    def kind(self) -> ir.Type:
        """The type of each lane."""
        return self.value.type.element

    def emit(self, instruction: str, *operands: object) -> Lanes:
        """Add an instruction of `ir.IRBuilder`."""
        return Lanes(self.builder, getattr(self.builder, instruction)(*operands))

    def like(self, other: _Operand) -> Lanes:
        """Put a constant in every lane."""
        if isinstance(other, Lanes):
            return other
        return Lanes(self.builder, self.value.type([other] * self.value.type.count))

    def __invert__(self) -> Lanes:
        return self.emit("not_", self.value)

    def __abs__(self) -> Lanes:
        if self.kind != _FLOAT:
            return (self * -1).where(self < 0, self)
        return self.emit("bitcast", (self._bits & 2**63 - 1).value, self.value.type)

    @property
    def _bits(self) -> Lanes:
        return self.emit("bitcast", self.value, ir.VectorType(INT64, self.value.type.count))

    def sign_bit(self) -> Lanes:
        """1 where a float is negative, or -0; else 0."""
        return (self._bits < 0).whole(INT32)

    def times_sign_of(self, other: Lanes) -> Lanes:
        """Negate the floats where the `other` has a minus."""
        return self.emit("bitcast", (self._bits ^ other._bits & -(2**63)).value, self.value.type)

    def where(self, holds: Lanes, otherwise: _Operand) -> Lanes:
        """Keep the lanes in which something `holds`."""
        return self.emit("select", holds.value, self.value, self.like(otherwise).value)

    def least(self, other: Lanes) -> Lanes:
        """The smaller in each lane."""
        return self.where(self < other, other)

    def whole(self, kind: ir.IntType) -> Lanes:
        """Round floats down, or widen truths and whole numbers. None may be negative."""
        instruction = "fptosi" if self.kind == _FLOAT else "zext"
        return self.emit(instruction, self.value, ir.VectorType(kind, self.value.type.count))


@dataclass(frozen=True)
class Memory:
    """A contiguous array, taken flat."""

    builder: ir.IRBuilder
    data: ir.Value
    size: ir.Value

    def _place(self, at: ir.Value | int, count: int) -> ir.Value:
        place = self.builder.gep(self.data, [INT64(at) if isinstance(at, int) else at])
        vector = ir.VectorType(self.data.type.pointee, count)
        return self.builder.bitcast(place, vector.as_pointer())

    def load(self, at: ir.Value | int, count: int) -> Lanes:
        """Read consecutive numbers."""
        return Lanes(self.builder, self.builder.load(self._place(at, count), align=4))

    def store(self, at: ir.Value | int, lanes: Lanes) -> None:
        """Write consecutive numbers."""
        self.builder.store(lanes.value, self._place(at, lanes.value.type.count), align=4)

    def number(self, at: ir.Value | int) -> ir.Value:
        """Read one number, as an index into another array."""
        return self.builder.extract_element(self.load(at, 1).value, INT32(0))

    def repeated(self, at: ir.Value, count: int) -> Lanes:
        """Read one number into every lane."""
        one, firsts = self.load(at, 1), ir.VectorType(INT32, count)([0] * count)
        return one.emit("shuffle_vector", one.value, one.value, firsts)

    def after(self, count: int) -> Memory:
        """Skip so many numbers."""
        return Memory(self.builder, self.builder.gep(self.data, [INT64(count)]), self.size)


def repeat(over: Memory, step: Callable[..., Sequence[Lanes]], *state: Lanes) -> Sequence[Lanes]:
    """Emit ``state = step(j, *state)`` for each index j of `over`, which may not be empty."""
    builder = over.builder
    entry, body, end = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    firsts = [INT64(0), *(each.value for each in state)]
    j, *carried = nodes = [builder.phi(each.type) for each in firsts]
    state = tuple(step(j, *(Lanes(builder, each) for each in carried)))
    nexts = [builder.add(j, INT64(1)), *(each.value for each in state)]
    for node, first, following in zip(nodes, firsts, nexts, strict=True):
        node.add_incoming(first, entry)
        node.add_incoming(following, builder.block)
    builder.cbranch(builder.icmp_signed("<", nexts[0], over.size), body, end)
    builder.position_at_end(end)
    return state


def vector_kernel(write: Callable[..., None]) -> Callable[..., None]:
    """Make a function of arrays, for kernels to call, whose code is what `write` emits.

    That gets the number of 32-bit lanes in a register, and then a `Memory` for each array.
    """

    def generate(
        context: BaseContext, builder: ir.IRBuilder, signature: Signature, given: Sequence[ir.Value]
    ) -> None:
        features = context.codegen().magic_tuple()[-1].split(",")
        lanes = 16 if "+avx512f" in features else 8 if "+avx2" in features else 4
        arrays = [
            context.make_array(kind)(context, builder, builder.extract_value(given[0], i))
            for i, kind in enumerate(signature.args[0])
        ]
        write(lanes, *(Memory(builder, each.data, each.nitems) for each in arrays))

    def typed(_: object, *arrays: types.Array) -> tuple[Signature, object] | None:
        are_flat = all(each.layout == "C" for each in arrays)
        return (types.void(types.StarArgTuple.from_types(arrays)), generate) if are_flat else None

    return intrinsic(typed)
