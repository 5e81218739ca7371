"""Rows of 64 bytes as maps, composed in vector registers: one instruction of AVX-512 VBMI, or 20 of AVX2."""

import functools
import itertools
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

LANES = 64
#: The last lane, which `probe` tells from the others.
UNKNOWN = LANES - 1

_VECTOR = ir.VectorType(ir.IntType(8), LANES)


@functools.cache
def _features() -> list[str]:
    """Those of the processor that Numba compiles for."""
    return str(get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(",")


def available() -> bool:
    """Whether the processor can permute bytes."""
    return "+avx2" in _features()


def _row(call: tuple[Any, ...], position: int) -> Any:
    """A pointer to the row that two neighbouring arguments name: an array and an index."""
    context, builder, signature, arguments = call
    array = context.make_array(signature.args[position])(context, builder, arguments[position])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [arguments[position + 1]])


def _call(builder: Any, name: str, table: Any, indices: Any) -> Any:
    form = ir.FunctionType(table.type, [table.type, table.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, form, name), [table, indices])


def _select(builder: Any, first: Any, second: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(positions)), positions)
    return builder.shuffle_vector(first, second, mask)


def _shuffled(builder: Any, table: Any, indices: Any) -> Any:
    """`table[indices]` by AVX2, whose shuffle reads 16 bytes, and gives 0 for a negative index.

    Each quarter of the table answers for the indices from its own on, and cancels the last one's answer.
    """
    quarters = [_select(builder, table, table, 2 * list(range(q, q + 16))) for q in range(0, LANES, 16)]
    halves, shuffle = [], functools.partial(_call, builder, "llvm.x86.avx2.pshuf.b")
    for start in (0, 32):
        half = _select(builder, indices, indices, list(range(start, start + 32)))
        found = shuffle(quarters[0], half)
        for last, quarter in itertools.pairwise(quarters):
            half = builder.sub(half, ir.Constant(half.type, [16] * 32))
            found = builder.xor(found, shuffle(builder.xor(last, quarter), half))
        halves.append(found)
    return _select(builder, halves[0], halves[1], list(range(LANES)))


def _permuted(call: tuple[Any, ...]) -> Any:
    builder = call[1]
    table, indices = (builder.load(_row(call, position), align=1) for position in (0, 2))
    if "+avx512vbmi" in _features():
        return _call(builder, "llvm.x86.avx512.permvar.qi.512", table, indices)
    return _shuffled(builder, table, indices)


@intrinsic
def _compose(typing_context: Any, later: Any, i: Any, earlier: Any, j: Any, out: Any, k: Any) -> Any:
    """Set `out[k] = later[i][earlier[j]]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        call = context, builder, signature, arguments
        builder.store(_permuted(call), _row(call, 4), align=1)
        return context.get_dummy_value()

    return types.none(later, types.uint64, earlier, types.uint64, out, types.uint64), generate


@intrinsic
def _probe(typing_context: Any, later: Any, i: Any, earlier: Any, j: Any) -> Any:
    """Of `later[i][earlier[j]]`: its first lane, and masks of the differing and the known lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, word = _permuted((context, builder, signature, arguments)), ir.IntType(64)
        first = _select(builder, lanes, lanes, [0] * LANES)
        masks = [
            builder.bitcast(builder.icmp_unsigned("!=", lanes, other), word)
            for other in (first, ir.Constant(_VECTOR, [UNKNOWN] * LANES))
        ]
        value = builder.zext(builder.extract_element(lanes, word(0)), word)
        return context.make_tuple(builder, signature.return_type, [value, *masks])

    return types.UniTuple(types.uint64, 3)(later, types.uint64, earlier, types.uint64), generate


compose: Any = _compose
probe: Any = _probe
