"""The few operations that Python cannot spell. Each is portable LLVM."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic
def _stopped(typing_context: Any, stop: Any) -> Any:
    """Read `stop[0]` afresh. The compiler would hoist a plain read out of the loop."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        flag = builder.load_atomic(array.data, ordering="monotonic", align=1)
        return builder.icmp_unsigned("!=", flag, ir.Constant(flag.type, 0))

    return types.boolean(stop), generate


stopped: Any = _stopped
