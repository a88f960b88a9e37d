"""Eight doubles as one Numba value, so that a kernel keeps its sums in vector registers.

Numba's own vectoriser cannot do that across the loop over bonds, and is slow on short runs.
LLVM splits the vector on a processor with narrower registers. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


class Emitter:
    """Writes LLVM instructions on lanes."""

    zero = ir.Constant(_VECTOR, None)

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def data(self, kind: Any, array: Any) -> Any:
        """The pointer to a contiguous array's entries."""
        return self.context.make_array(kind)(self.context, self.builder, array).data

    def item(self, data: Any, index: int) -> Any:
        """Load one entry of an array."""
        return self.builder.load(self.builder.gep(data, [_INDEX(index)]))

    def address(self, data: Any, index: Any) -> Any:
        """The pointer to the eight doubles that start at an index."""
        entry = self.builder.gep(data, [_INDEX(index) if isinstance(index, int) else index])
        return self.builder.bitcast(entry, _VECTOR.as_pointer())

    def load(self, data: Any, index: Any) -> Any:
        """Load the eight doubles that start at an index."""
        return self.builder.load(self.address(data, index), align=8)

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        """Call one of LLVM's intrinsic functions."""
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), arguments)

    def prefetch(self, data: Any, index: Any) -> None:
        """Start to read an entry into the nearest cache."""
        self.call("llvm.prefetch.p0", ir.VoidType(), self.address(data, index), *map(_INDEX, (0, 3, 1)))

    def spread(self, value: Any, kind: Any = types.float64) -> Any:
        """A number in every lane. Lanes stay as they are."""
        if kind == LANES:
            return value
        first = self.builder.insert_element(
            self.zero, self.context.cast(self.builder, value, kind, types.float64), _INDEX(0)
        )
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))

    def keep(self, bits: Any, value: Any) -> Any:
        """The lanes whose bit is set, and zero in the others."""
        return self.builder.select(
            self.builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), value, self.zero
        )

    def compute(self, instruction: str, a: Any, b: Any) -> Any:
        """One arithmetic instruction, which LLVM may fuse into a multiply-add."""
        return getattr(self.builder, instruction)(a, b, flags=("contract", "nsz"))

    def larger(self, a: Any, b: Any) -> Any:
        """The larger of two numbers in each lane."""
        return self.builder.select(self.builder.fcmp_ordered(">", a, b), a, b)

    def combine(self, terms: list[tuple[int, Any]]) -> Any:
        """The sum of some (integer factor, lanes) terms. LLVM drops the factors of one."""
        total = self.zero
        for factor, value in sorted(terms, key=lambda term: term[0] != 1):
            if factor:
                total = self.compute(
                    "fadd", total, self.compute("fmul", ir.Constant(_VECTOR, [float(factor)] * WIDTH), value)
                )
        return total


@intrinsic
def zeros(typing: Any) -> Any:
    """Zero in every lane."""
    return LANES(), lambda context, builder, signature, arguments: Emitter.zero


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Eight doubles of a contiguous array, from a flat index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = Emitter(context, builder)
        return emit.load(emit.data(array, arguments[0]), arguments[1])

    return LANES(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write eight doubles to a contiguous array, at a flat index."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder)
        builder.store(arguments[2], emit.address(emit.data(array, arguments[0]), arguments[1]), align=8)

    return types.void(array, types.intp, LANES), build


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to read an entry of a contiguous array into the cache. The index may lie past its end."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder)
        emit.prefetch(emit.data(array, arguments[0]), arguments[1])

    return types.void(array, types.intp), build


@intrinsic
def keep(typing: Any, bits: Any, value: Any) -> Any:
    """The lanes whose bit is set, and zero in the others, even if those held NaN."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = Emitter(context, builder)
        return emit.keep(arguments[0], emit.spread(arguments[1], value))

    return LANES(types.uint8, value), build


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The square root of each lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return Emitter(context, builder).call(f"llvm.sqrt.v{WIDTH}f64", _VECTOR, *arguments)

    return LANES(LANES), build


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """The larger of two numbers in each lane."""
    return LANES(LANES, LANES), lambda context, builder, _, pair: Emitter(context, builder).larger(*pair)


def _reduction(combine: Callable[[Emitter, Any, Any], Any]) -> Any:
    """An intrinsic that reduces the eight lanes to one number."""

    @intrinsic
    def reduce(typing: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emit, result = Emitter(context, builder), arguments[0]
            for half in (4, 2, 1):
                across = ir.Constant(ir.VectorType(_INDEX, WIDTH), [lane ^ half for lane in range(WIDTH)])
                result = combine(emit, result, builder.shuffle_vector(result, result, across))
            return builder.extract_element(result, _INDEX(0))

        return types.float64(LANES), build

    return reduce


largest_lane = _reduction(Emitter.larger)
sum_of_lanes = _reduction(lambda emit, a, b: emit.compute("fadd", a, b))


def _overload_arithmetic(instruction: str, *functions: Callable[..., Any]) -> None:
    @intrinsic
    def compute(typing: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emit = Emitter(context, builder)
            return emit.compute(instruction, *map(emit.spread, arguments, signature.args))

        return LANES(left, right), build

    def choose(left: Any, right: Any) -> Any:
        def implement(left: Any, right: Any) -> Any:
            return compute(left, right)

        return implement if LANES in (left, right) else None

    for function in functions:
        overload(function, jit_options={"forceinline": True})(choose)


_overload_arithmetic("fadd", operator.add, operator.iadd)
_overload_arithmetic("fsub", operator.sub, operator.isub)
_overload_arithmetic("fmul", operator.mul, operator.imul)
_overload_arithmetic("fdiv", operator.truediv)
