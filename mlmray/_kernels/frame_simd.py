"""Vector operations that only the kernels for frames need."""

from __future__ import annotations

from typing import Any

from mlmray._kernels.simd import Vector, _compared, _lanewise, _spread, intrinsic


@intrinsic
def divide(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, _, x, y: builder.fdiv(x, y), a, b)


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
