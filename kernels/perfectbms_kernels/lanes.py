"""D-CFTP with the whole backward step in one instruction. See `words` and `rounds`.

AVX-512's byte permutation computes `descendant[step]` for 64 lanes at once. The lanes hold the 63
states that trajectories use most, and the last lane stands for all others, as "unknown". A sample is
settled only if no unknown lane has a say in it. The others stay `OPEN` for `wavefront`, which finds
the same answers on any processor.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic
from numpy import uint64

from .arrays import Bits, Integers, States, Stop
from .compiler import kernel
from .dual import Draws
from .intrinsics import stopped
from .rounds import BATCH, draw_words, new_batch
from .wavefront import OPEN
from .words import LENGTH, LOW, SIZE, Words

LANES = 64
UNKNOWN = LANES - 1


class Lanes(NamedTuple):
    """The words' tables as rows of 64 lane numbers. Short rows are filled up with their first entry."""

    states: Integers  # of each lane
    maps: States
    images: States
    orders: States


@functools.cache
def available() -> bool:
    """Whether Numba compiles for a processor with the permutation."""
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    return "+avx512vbmi" in features.split(",")


_VECTOR = ir.VectorType(ir.IntType(8), LANES)


def _row(context: Any, builder: Any, signature: Any, arguments: Any, position: int) -> Any:
    array = context.make_array(signature.args[position])(context, builder, arguments[position])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [arguments[position + 1]])


def _permuted(*call: Any) -> Any:
    builder = call[1]
    form = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
    permute = cgutils.get_or_insert_function(builder.module, form, "llvm.x86.avx512.permvar.qi.512")
    return builder.call(permute, [builder.load(_row(*call, position), align=1) for position in (0, 2)])


@intrinsic
def _compose(typing_context: Any, later: Any, i: Any, earlier: Any, j: Any, out: Any, k: Any) -> Any:
    """Set `out[k] = later[i][earlier[j]]`."""

    def generate(context: Any, builder: Any, *call: Any) -> Any:
        builder.store(_permuted(context, builder, *call), _row(context, builder, *call, 4), align=1)
        return context.get_dummy_value()

    return types.none(later, types.uint64, earlier, types.uint64, out, types.uint64), generate


@intrinsic
def _probe(typing_context: Any, later: Any, i: Any, earlier: Any, j: Any) -> Any:
    """Of `later[i][earlier[j]]`: its first lane, and as bit masks the lanes that differ and the known ones."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, word = _permuted(context, builder, signature, arguments), ir.IntType(64)
        first = builder.shuffle_vector(lanes, lanes, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        masks = [
            builder.bitcast(builder.icmp_unsigned("!=", lanes, other), word)
            for other in (first, ir.Constant(_VECTOR, [UNKNOWN] * LANES))
        ]
        value = builder.zext(builder.extract_element(lanes, word(0)), word)
        return context.make_tuple(builder, signature.return_type, [value, *masks])

    return types.UniTuple(types.uint64, 3)(later, types.uint64, earlier, types.uint64), generate


compose: Any = _compose
probe: Any = _probe


@kernel
def fill_lanes(words: Words, lane_of: Integers, out: Lanes) -> None:
    """Translate the words' tables. An image that does not fit ends in the unknown lane."""
    last = words.maps.shape[1] - 1
    for word in range(len(words.maps)):
        start, size = uint64(words.starts[word]), words.summary[word, SIZE]
        for lane in range(LANES):
            out.maps[word, lane] = lane_of[words.maps[word, np.uint32(max(out.states[lane], 0))]]
        if last >= UNKNOWN:
            out.maps[word, UNKNOWN] = UNKNOWN
        for lane in range(LANES):
            out.images[word, lane] = lane_of[words.summary[word, LOW]]
        for lane in range(min(size, LANES)):
            out.images[word, lane] = lane_of[words.images[start + uint64(lane)]]
        if size > LANES:
            out.images[word, UNKNOWN] = UNKNOWN
    for stem in range(len(words.orders)):
        for lane in range(LANES):
            out.orders[stem, lane] = lane_of[words.orders[stem, lane if lane <= last else 0]]


@kernel
def sweep_lanes(
    words: Words, alias: Bits, lanes: Lanes, max_words: int, descendants: States, draws: Draws, stop: Stop
) -> None:
    """Draw each sample, or mark it `OPEN`.

    `descendants` has two rows for each sample of a batch. Rounds write them in turn, so the map from
    before a sample's last word is still there when its time is wanted.
    """
    summary, timed = words.summary, len(draws.times) > 0
    batch, later = new_batch(), np.empty(BATCH, np.uint32)
    years, last_words, last_rows = np.empty(BATCH, np.int32), np.empty(BATCH, np.uint32), np.empty(BATCH, np.uint32)
    identity = np.arange(LANES).astype(np.uint8)
    for first in range(0, len(draws.origins), BATCH):
        origins, states = draws.origins[first : first + BATCH], draws.states[first : first + BATCH]
        draw_words(alias, origins, 0, uint64(len(origins)), 0, batch)
        n_open = uint64(0)
        for i in range(len(origins)):
            word = batch.words[i]
            states[i], years[i] = summary[word, LOW], summary[word, LENGTH]
            batch.slots[n_open] = i
            n_open += uint64(summary[word, SIZE] > 1)
        n_longer = n_open
        for i in range(n_open):
            slot = later[i] = batch.slots[i]
            batch.origins[i] = origins[slot]
            compose(identity, 0, lanes.maps, batch.words[slot], descendants, 2 * slot)

        for index in range(1, max_words):
            if n_open == 0 or stopped(stop):
                break
            draw_words(alias, batch.origins, 0, n_open, index, batch)
            n_tried, n_open, parity = n_open, uint64(0), uint64(~index & 1)
            for i in range(n_tried):
                slot, word = batch.slots[i], batch.words[i]
                row = uint64(2) * slot + parity
                lane, differing, _ = probe(descendants, row, lanes.images, word)
                compose(descendants, row, lanes.maps, word, descendants, row ^ uint64(1))
                states[slot] = lanes.states[lane]
                if timed:
                    last_words[slot], last_rows[slot] = word, row
                    years[slot] += summary[word, LENGTH]
                batch.slots[n_open], batch.origins[n_open] = slot, batch.origins[i]
                n_open += uint64(differing != 0)
        for i in range(n_open):
            states[batch.slots[i]] = OPEN

        if timed:
            for i in range(n_longer):
                slot = later[i]
                if states[slot] != OPEN:
                    word = last_words[slot]
                    stem = uint64(words.stems[word])
                    lane, differing, known = probe(descendants, last_rows[slot], lanes.orders, stem)
                    # The time is proved if a known lane disagrees at the depth of the first one that may.
                    proved = differing & known if lanes.states[lane] == states[slot] else uint64(0)
                    depth = words.depths[stem, trailing_zeros(differing) % uint64(LANES)]
                    if proved == 0 or words.depths[stem, trailing_zeros(proved)] != depth:
                        states[slot] = OPEN
                    years[slot] += np.int64(depth) + 1 - np.int64(summary[word, LENGTH])
            for i in range(len(origins)):
                draws.times[uint64(first + i)] = years[i]
