"""Complex numbers that fill a processor's vector registers, for compiled code that solves several problems at once.

Numba has no vector type, so this module defines one in LLVM, with the few operations that the kernels need. Each *lane*
of a vector belongs to another problem. Memory is an array of floats, in which entry n holds `LANES` real parts and then
as many imaginary ones.

In each intrinsic, the outer function gives Numba the types, and `generate` emits the instructions.
"""

from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .._typing import Array


def _has_wide_registers() -> bool:
    try:
        return bool(binding.get_host_cpu_features().get("avx512f"))
    except RuntimeError:
        return False


LANES = 8 if _has_wide_registers() else 4

VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.LiteralStructType([VECTOR, VECTOR])


class _Lanes(types.Type):
    pass


_lanes = _Lanes("lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


def allocate(entries: int) -> Array:
    """Memory that starts on a cache line."""
    raw = np.empty(2 * LANES * entries + 8)
    return raw[-raw.ctypes.data % 64 // 8 :]


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    entry = context.cast(builder, arguments[1], signature.args[1], types.int64)
    first = builder.bitcast(builder.gep(data, [builder.mul(entry, entry.type(2 * LANES))]), VECTOR.as_pointer())
    return [first, builder.gep(first, [entry.type(1)])]


def _split(builder: Any, pair: Any) -> list[Any]:
    return [builder.extract_value(pair, part) for part in (0, 1)]


def _joined(builder: Any, real: Any, imaginary: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imaginary, 1)


def fused(builder: Any, x: Any, y: Any, z: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.fmuladd.v{LANES}f64"), [x, y, z])


def _filled(value: float) -> Any:
    return ir.Constant(VECTOR, [value] * LANES)


@intrinsic
def load(_: Any, memory: Any, entry: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _joined(
            builder, *(builder.load(at, align=8) for at in _addresses(context, builder, signature, arguments))
        )

    return _lanes(memory, entry), generate


@intrinsic
def store(_: Any, memory: Any, entry: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for part, at in zip(
            _split(builder, arguments[2]), _addresses(context, builder, signature, arguments), strict=True
        ):
            builder.store(part, at, align=8)
        return context.get_dummy_value()

    return types.void(memory, entry, value), generate


@intrinsic
def zero(_: Any) -> Any:
    return _lanes(), lambda context, builder, *_: _joined(builder, _filled(0), _filled(0))


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (a_re, a_im), (b_re, b_im), (c_re, c_im) = (_split(builder, pair) for pair in arguments)
        real = fused(builder, builder.fneg(a_im), b_im, fused(builder, a_re, b_re, c_re))
        return _joined(builder, real, fused(builder, a_im, b_re, fused(builder, a_re, b_im, c_im)))

    return _lanes(a, b, c), generate


@intrinsic
def geometric_sum(_: Any, loop: Any) -> Any:
    """1/(1 − loop). An exactly bound state, which nothing feeds, gives 0 in place of 0/0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imaginary = _split(builder, arguments[0])
        real = builder.fsub(_filled(1), real)
        square = fused(builder, real, real, fused(builder, imaginary, imaginary, _filled(1e-34)))
        scale = builder.fdiv(_filled(1), square)
        return _joined(builder, builder.fmul(real, scale), builder.fmul(imaginary, scale))

    return _lanes(loop), generate
