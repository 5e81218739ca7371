"""D-CFTP a word at a time, for a batch of samples at once. See `words` for the tables.

Round r draws word r of every sample that is still open. The two ends of the word's image go through
the later words first; only if they agree does the rest follow. Working in rounds keeps the loops free
of unpredictable branches, and lets the look-ups of many samples overlap.
"""

import numpy as np
from numpy import uint64

from .alias import pick
from .arrays import Bits, Integers, States, Stop
from .compiler import inline, kernel
from .doubling import Search, look_back
from .dual import DONE, STEP_LIMIT, STOPPED, Draws, step_back
from .intrinsics import stopped
from .origins import nth_bits
from .rules import MapRule
from .words import HIGH, LENGTH, LOW, MAX_LENGTH, SIZE, Words

BATCH = 1024
#: A round costs more with each later word to pass through. Samples still open after these go on alone.
ROUNDS = 12


@inline
def _first_disagreement(
    words: Words, later: Integers, n_later: int, word: uint64, end: int, state: uint64
) -> int:
    """The first position, before `end`, in the word's order that the later words do not send to `state`."""
    for position in range(end):
        today = words.orders[word, position]
        for step in range(n_later - 1, -1, -1):
            today = words.maps[later[uint64(step)], today]
        if today != state:
            return position
    return end


@kernel
def _finish_by_sweep(
    words: Words, alias: Bits, origin: uint64, max_steps: int, stop: Stop
) -> tuple[int, int]:
    """One sample's state and exact time, or -1, by composing whole maps."""
    rule, n_states = MapRule(alias, words.maps), words.maps.shape[1]
    descendant, earlier = np.empty(n_states, words.maps.dtype), np.empty(n_states, words.maps.dtype)
    for state in range(n_states):
        descendant[state] = state
    index = years = 0
    while years < max_steps and not stopped(stop):
        bits = nth_bits(origin, index)
        word = pick(alias, bits)
        if step_back(rule, bits, descendant, earlier):
            position = 0
            while descendant[words.orders[word, position]] == earlier[0]:
                position += 1
            years += words.depths[word, position] + 1
            return (int(earlier[0]) if years <= max_steps else -1), years
        descendant, earlier = earlier, descendant
        years += words.summary[word, LENGTH]
        index += 1
    return -1, years


@kernel
def _finish_by_doubling(
    words: Words, alias: Bits, origin: uint64, max_span: int, search: Search, stop: Stop
) -> int:
    """The same state, or -1. It depends on the past alone, and doubling finds it with far less work."""
    return look_back(
        MapRule(alias, words.maps), origin, min(2 * ROUNDS, max_span), max_span, False, search, stop
    )[0]


@kernel
def sweep_words(words: Words, alias: Bits, search: Search, draws: Draws, stop: Stop) -> int:
    """Draw each sample by the backward sweep. `max_steps` must cover `ROUNDS` of the longest words."""
    summary, n_states, timed = words.summary, words.maps.shape[1], len(draws.times) > 0
    history = np.empty((BATCH, ROUNDS), np.uint32)
    years = np.empty(BATCH, np.int32)
    open_samples, candidates = np.empty(BATCH, np.uint32), np.empty(BATCH, np.uint32)
    for first in range(0, len(draws.origins), BATCH):
        origins, states = draws.origins[first : first + BATCH], draws.states[first : first + BATCH]
        n_open = uint64(0)
        for sample in range(len(origins)):
            word = history[sample, 0] = pick(alias, nth_bits(origins[sample], 0))
            states[sample], years[sample] = summary[word, LOW], summary[word, LENGTH]
            open_samples[n_open] = sample
            n_open += uint64(summary[word, SIZE] > 1)

        for n_later in range(1, ROUNDS):
            n_tried, n_open, n_candidates = n_open, uint64(0), uint64(0)
            for i in range(n_tried):
                slot = open_samples[i]
                word = history[slot, n_later] = pick(alias, nth_bits(origins[slot], n_later))
                low, high = summary[word, LOW], summary[word, HIGH]
                for step in range(n_later - 1, -1, -1):
                    later = history[slot, uint64(step)]
                    low, high = words.maps[later, low], words.maps[later, high]
                states[slot] = low
                years[slot] += summary[word, LENGTH]
                open_samples[n_open] = candidates[n_candidates] = slot
                n_open += uint64(low != high)
                n_candidates += uint64(low == high)
            for i in range(n_candidates):
                slot = candidates[i]
                word = uint64(history[slot, n_later])
                size = np.int64(summary[word, SIZE])
                end = n_states if timed else size
                position = _first_disagreement(words, history[slot], n_later, word, end, uint64(states[slot]))
                if position < size:
                    open_samples[n_open] = slot
                    n_open += uint64(1)
                elif timed:
                    years[slot] += (
                        np.int64(words.depths[word, position]) + 1 - np.int64(summary[word, LENGTH])
                    )

        for i in range(n_open):
            slot, state = open_samples[i], -1
            if not timed:
                state = _finish_by_doubling(
                    words, alias, origins[slot], draws.max_steps // MAX_LENGTH, search, stop
                )
            if state < 0:  # near the step limit, only the exact time can tell
                state, years[slot] = _finish_by_sweep(words, alias, origins[slot], draws.max_steps, stop)
            if stopped(stop):
                return STOPPED
            if state < 0:
                return STEP_LIMIT
            states[slot] = state
        if timed:
            for sample in range(len(origins)):
                draws.times[first + sample] = years[sample]
    return DONE


@kernel
def tally(values: States, out: Integers) -> None:
    """Add one to `out[value]` for each value."""
    for value in values:
        out[np.uint32(value)] += 1
