"""A fixed-width vector type for numba.

Kernels written with it stay in registers, where numba's own vectoriser would go through memory at each
step. LLVM splits a vector into whatever the processor has, so results do not depend on the instruction
set. Wherever a vector is expected beside another, a scalar may stand.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import models, register_model

# numba's annotations describe the functions that define an operation, not the calls that kernels make.
intrinsic: Any = extending.intrinsic
overload: Any = extending.overload


def _registers_are_wide() -> bool:
    features = vars(config)["CPU_FEATURES"]
    return "+avx512f" in (binding.get_host_cpu_features().flatten() if features is None else features)


# How many lanes a loop with many live values takes at a time, so that they stay in registers. AVX2 and
# NEON have a quarter of AVX-512's. Every lane does the same arithmetic whatever this is.
WIDTH = 64 if _registers_are_wide() else 16


class Vector(types.Type):
    def __init__(self, element: Any, count: int) -> None:
        self.element, self.count = element, count
        super().__init__(f"Vector({element}, {count})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.count))


def _spread(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    """`value` as a `vector`, with a scalar copied to every lane."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(
        empty, context.cast(builder, value, kind, vector.element), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), vector.count)(None))


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    """The signature and code of `emit(builder, vector, *operands)`."""
    vectors = {kind for kind in kinds if isinstance(kind, Vector)}
    if len(vectors) != 1:
        return None
    vector = vectors.pop()

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        operands = [_spread(context, builder, *pair, vector) for pair in zip(values, kinds, strict=True)]
        return emit(builder, vector, *operands)

    return vector(*kinds), generate


def _define_operator(symbol: Any, on_integers: str, on_floats: str = "") -> None:
    def emit(builder: Any, vector: Vector, a: Any, b: Any) -> Any:
        return getattr(builder, on_floats if isinstance(vector.element, types.Float) else on_integers)(a, b)

    apply = intrinsic(lambda typing, a, b: _lanewise(emit, a, b))

    def choose(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if isinstance(a, Vector) or isinstance(b, Vector) else None

    choose.__annotations__ = {}  # numba wants the same signature as the implementation's.
    overload(symbol, jit_options={"forceinline": True, "no_cfunc_wrapper": True})(choose)


_define_operator(operator.add, "add", "fadd")
_define_operator(operator.sub, "sub", "fsub")
_define_operator(operator.mul, "mul", "fmul")
_define_operator(operator.truediv, "udiv", "fdiv")
_define_operator(operator.and_, "and_")
_define_operator(operator.or_, "or_")
_define_operator(operator.xor, "xor")
_define_operator(operator.lshift, "shl")
_define_operator(operator.rshift, "lshr")


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, vector: Vector, *operands: Any) -> Any:
        signature = ir.FunctionType(operands[0].type, [operand.type for operand in operands])
        full_name = f"llvm.{name}.v{vector.count}f{vector.element.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, full_name), operands)

    return emit


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once."""
    return _lanewise(_llvm_function("fma"), a, b, c)


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _lanewise(_llvm_function("sqrt"), a)


@intrinsic
def absolute(typing: Any, a: Any) -> Any:
    return _lanewise(_llvm_function("fabs"), a)


def _compared(builder: Any, vector: Vector, relation: str, a: Any, b: Any) -> Any:
    if isinstance(vector.element, types.Float):
        return builder.fcmp_ordered(relation, a, b)
    return (builder.icmp_signed if vector.element.signed else builder.icmp_unsigned)(relation, a, b)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, v, x, y: builder.select(_compared(builder, v, ">", x, y), x, y), a, b)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, v, x, y: builder.select(_compared(builder, v, "<", x, y), x, y), a, b)


@intrinsic
def where_equal(typing: Any, vector: Any, value: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `vector` equals the scalar `value`, and `otherwise` in the rest."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        mask = _compared(
            builder, vector, "==", values[0], _spread(context, builder, values[1], value, vector)
        )
        return builder.select(mask, values[2], values[3])

    return then(vector, value, then, otherwise), generate


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where the vector a is under b, and `otherwise` elsewhere."""
    result = then if isinstance(then, Vector) else otherwise

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.select(
            _compared(builder, a, "<", values[0], _spread(context, builder, values[1], b, a)),
            _spread(context, builder, values[2], then, result),
            _spread(context, builder, values[3], otherwise, result),
        )

    return result(a, b, then, otherwise), generate


def _address(context: Any, builder: Any, kind: Any, array: Any, offset: Any, vector: Vector) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), context.get_value_type(vector).as_pointer())


@intrinsic(prefer_literal=True)
def load(typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """`count` (a constant) elements of a contiguous array, from a flat offset. Bounds are not checked."""
    vector = Vector(array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], vector)
        return builder.load(address, align=1, typ=context.get_value_type(vector))

    return vector(array, types.intp, count), generate


@intrinsic
def store(typing: Any, array: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at a flat offset, converted to the array's type. Bounds are not checked."""
    target = Vector(array.dtype, vector.count)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], target)
        builder.store(_converted(context, builder, values[2], vector, target), address, align=1)

    return types.none(array, types.intp, vector), generate


@intrinsic(prefer_literal=True)
def filled(typing: Any, value: Any, element: Any, count: Any) -> Any:
    """`count` (a constant) copies of a scalar, as an array's `dtype`."""
    vector = Vector(element.dtype, count.literal_value)
    return vector(value, element, count), lambda context, builder, _, values: _spread(
        context, builder, values[0], value, vector
    )


def _converted(context: Any, builder: Any, value: Any, source: Vector, target: Vector) -> Any:
    wanted = context.get_value_type(target)
    if value.type == wanted:
        return value
    narrower = target.element.bitwidth < source.element.bitwidth
    if isinstance(source.element, types.Float) and isinstance(target.element, types.Integer):
        return builder.fptosi(value, wanted)
    if isinstance(source.element, types.Float):
        return builder.fptrunc(value, wanted) if narrower else builder.fpext(value, wanted)
    if isinstance(target.element, types.Float):
        return builder.sitofp(value, wanted)
    return builder.trunc(value, wanted) if narrower else builder.zext(value, wanted)


@intrinsic
def convert(typing: Any, vector: Any, element: Any) -> Any:
    """To a NumPy type, or an array's `dtype`. Integers become floats as signed, and floats are truncated."""
    target = Vector(getattr(element, "instance_type", None) or element.dtype, vector.count)
    return target(vector, element), lambda context, builder, _, values: _converted(
        context, builder, values[0], vector, target
    )


@intrinsic
def reinterpret(typing: Any, vector: Any, element: Any) -> Any:
    """The same bits as another type of the same width."""
    target = Vector(element.instance_type, vector.count)
    return target(vector, element), lambda context, builder, _, values: builder.bitcast(
        values[0], context.get_value_type(target)
    )


@intrinsic
def lanes_below(typing: Any, vector: Any, limit: Any) -> Any:
    """A word whose bit i tells whether lane i is under the limit."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        mask = _compared(builder, vector, "<", values[0], _spread(context, builder, values[1], limit, vector))
        return builder.zext(builder.bitcast(mask, ir.IntType(vector.count)), ir.IntType(64))

    return types.uint64(vector, limit), generate


@intrinsic
def trailing_zeros(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda _, builder, __, values: builder.cttz(values[0], cgutils.true_bit)


@intrinsic
def by_bits(typing: Any, word: Any, one: Any, zero: Any) -> Any:
    """64 floats: `one` where the word has a one, and `zero` elsewhere."""
    result, int32 = Vector(types.float32, 64), ir.IntType(32)

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # Each lane tests its own bit. A cast of the word to a mask is slow without AVX-512.
        lanes = ir.VectorType(int32, 64)
        halves = builder.bitcast(values[0], ir.VectorType(int32, 2))
        spread = builder.shuffle_vector(halves, halves, lanes([lane // 32 for lane in range(64)]))
        bits = builder.and_(spread, lanes([1 << lane % 32 for lane in range(64)]))
        choices = (
            _spread(context, builder, *pair, result) for pair in zip(values[1:], (one, zero), strict=True)
        )
        return builder.select(builder.icmp_unsigned("!=", bits, lanes(None)), *choices)

    return result(types.uint64, one, zero), generate
