"""The vector operations that the compiled loops call.

Each takes C-contiguous arrays and an index along their first axis, and checks no bounds. The
arrays' types choose between 16-bit and floating-point code.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from dabfec.model.code.trellis import CODED_BITS, STATES
from dabfec.model.kernels import butterflies
from dabfec.model.kernels.rows import LANES, REGISTER_ROWS, REGISTER_SIZE, Rows, shuffle

_REGISTERS = STATES // REGISTER_ROWS

# Numba's own annotations demand the typing context from callers, who never pass it.
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


class Metrics(types.Type):
    """The state metrics of all lanes as one value, which can stay in the processor's registers."""

    def __init__(self, is_float: bool) -> None:
        element = ir.FloatType() if is_float else ir.IntType(16)
        self.register = ir.VectorType(element, REGISTER_SIZE)
        super().__init__(name=f"Metrics({element})")


@extending.register_model(Metrics)
class _MetricsModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, metrics: Metrics) -> None:
        super().__init__(manager, metrics, ir.ArrayType(metrics.register, _REGISTERS))


class _Call:
    """The arguments of one call, as the code generator sees them."""

    def __init__(self, context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> None:
        self.builder = builder
        self.values = values
        self.types = signature.args
        self.result_type = signature.return_type
        self._context = context

    def pointer(self, array: int, size: int) -> ir.Value:
        """Item ``i`` of ``size`` elements, where argument ``array`` is followed by ``i``."""
        data = self._context.make_array(self.types[array])(
            self._context, self.builder, self.values[array]
        ).data
        index = self._context.cast(
            self.builder, self.values[array + 1], self.types[array + 1], types.intp
        )
        element = self._context.get_data_type(self.types[array].dtype)
        first = self.builder.gep(data, [self.builder.mul(index, index.type(size))])
        return self.builder.bitcast(first, ir.VectorType(element, size).as_pointer())

    def load(self, array: int, size: int) -> ir.Value:
        return self.builder.load(self.pointer(array, size), align=1)

    def store(self, array: int, vector: ir.Value) -> None:
        self.builder.store(vector, self.pointer(array, vector.type.count), align=1)

    def metrics(self, argument: int) -> Rows:
        return Rows(self.builder, cgutils.unpack_tuple(self.builder, self.values[argument]))

    def pieces(self, array: int, size: int, piece: ir.Type, count: int) -> list[ir.Value]:
        """Pointers to the ``count`` parts of an item."""
        first = self.builder.bitcast(self.pointer(array, size), piece.as_pointer())
        return [self.builder.gep(first, [ir.IntType(32)(index)]) for index in range(count)]

    def stored_metrics(self, array: int, metrics: Metrics) -> Rows:
        pointers = self.pieces(array, STATES * LANES, metrics.register, _REGISTERS)
        return Rows(self.builder, [self.builder.load(pointer, align=1) for pointer in pointers])

    def soft(self, array: int) -> Rows:
        """A step's (lanes, 4) soft bits as four rows."""
        by_lane = self.load(array, REGISTER_SIZE)
        picks = (lane * CODED_BITS + bit for bit in range(CODED_BITS) for lane in range(LANES))
        by_bit = shuffle(self.builder, by_lane, by_lane, picks)
        if isinstance(by_bit.type.element, ir.IntType):
            by_bit = self.builder.sext(by_bit, Metrics(is_float=False).register)
        return Rows(self.builder, [by_bit])

    def combine(self, argument: int) -> butterflies.Combine:
        return Rows.maximum if self.types[argument] == types.none else butterflies.log_sum


def _emit(body: Callable[[_Call], Rows | None]) -> Callable[..., ir.Value]:
    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        result = body(_Call(context, builder, signature, values))
        if result is None:
            return context.get_dummy_value()
        return cgutils.pack_array(builder, result.registers)

    return generate


def _metrics_for(array: Any) -> Metrics:
    return Metrics(is_float=isinstance(array.dtype, types.Float))


@intrinsic
def boundary_metrics(typing: Any, soft: Any) -> Any:
    """Metrics that suit ``soft``, with every lane in state 0."""

    def body(call: _Call) -> Rows:
        return butterflies.boundary_metrics(Rows(call.builder, [call.result_type.register(None)]))

    return _metrics_for(soft)(soft), _emit(body)


@intrinsic
def funnel(typing: Any, metrics: Any, lanes: Any) -> Any:
    """Leave only state 0 possible in the lanes whose bits are set in the byte ``lanes``."""

    def body(call: _Call) -> Rows:
        old = call.metrics(0)
        flags = call.builder.bitcast(call.values[1], ir.VectorType(ir.IntType(1), LANES))
        flags = shuffle(call.builder, flags, flags, list(range(LANES)) * REGISTER_ROWS)
        chosen = old.with_registers([flags] * _REGISTERS)
        return chosen.select(butterflies.boundary_metrics(old), old)

    return metrics(metrics, types.uint8), _emit(body)


@intrinsic
def load_metrics(typing: Any, array: Any, index: Any) -> Any:
    def body(call: _Call) -> Rows:
        return call.stored_metrics(0, call.result_type)

    return _metrics_for(array)(array, index), _emit(body)


@intrinsic
def store_metrics(typing: Any, array: Any, index: Any, metrics: Any) -> Any:
    def body(call: _Call) -> None:
        pointers = call.pieces(0, STATES * LANES, metrics.register, _REGISTERS)
        for register, pointer in zip(call.metrics(2).registers, pointers, strict=True):
            call.builder.store(register, pointer, align=1)

    return types.none(array, index, metrics), _emit(body)


@intrinsic
def copy_step(typing: Any, target: Any, target_index: Any, source: Any, source_index: Any) -> Any:
    """Move the four values of one step of one word."""

    def body(call: _Call) -> None:
        call.store(0, call.load(2, CODED_BITS))

    return types.none(target, target_index, source, source_index), _emit(body)


@intrinsic
def viterbi_step(typing: Any, metrics: Any, soft: Any, step: Any, decisions: Any, row: Any) -> Any:
    """Advance, and store 64 bytes of decisions: one byte a state, one bit a lane."""

    def body(call: _Call) -> Rows:
        after, flags = butterflies.forward(call.metrics(0), call.soft(1), Rows.maximum)
        pointers = call.pieces(3, STATES, flags[0].type, _REGISTERS)
        for packed, pointer in zip(flags, pointers, strict=True):
            call.builder.store(packed, pointer, align=1)
        return after

    return metrics(metrics, soft, step, decisions, row), _emit(body)


@intrinsic
def forward_step(typing: Any, alpha: Any, soft: Any, step: Any, exact: Any) -> Any:
    """Advance by max-log if ``exact`` is None, and by log-MAP otherwise."""

    def body(call: _Call) -> Rows:
        return butterflies.forward(call.metrics(0), call.soft(1), call.combine(3))[0]

    return alpha(alpha, soft, step, exact), _emit(body)


@intrinsic
def backward_step(
    typing: Any, alpha: Any, beta: Any, soft: Any, step: Any, llrs: Any, row: Any, exact: Any
) -> Any:
    """Go back one step, and store its LLRs as (lanes, 4): the input and three coded bits."""

    def body(call: _Call) -> Rows:
        before, by_bit = butterflies.backward(
            call.metrics(0), call.metrics(1), call.soft(2), call.combine(6)
        )
        (register,) = by_bit.registers
        picks = (bit * LANES + lane for lane in range(LANES) for bit in range(REGISTER_ROWS))
        call.store(4, shuffle(call.builder, register, register, picks))
        return before

    return beta(alpha, beta, soft, step, llrs, row, exact), _emit(body)


@intrinsic
def copy_coded_llrs(
    typing: Any, target: Any, target_index: Any, source: Any, source_index: Any
) -> Any:
    """Turn four values that :func:`backward_step` stored into the LLRs of the four coded bits."""

    def body(call: _Call) -> None:
        stored = call.load(2, REGISTER_ROWS)
        call.store(0, shuffle(call.builder, stored, stored, (1, 2, 3, 1)))

    return types.none(target, target_index, source, source_index), _emit(body)
