"""Words: several years of the past, drawn with one look-up.

The words are the leaves of a tree of event sequences, read from today backward. Every past begins
with exactly one of them, so a past is a sequence of independent words. The tree grows at its likeliest
leaf (Tunstall, 1967), but never beyond a word that coalesces by itself.

Each word keeps its composed map, and its states sorted by depth. A state's depth is the number of
the word's latest years through which some trajectory can arrive at it. The deepest states are the
word's image. If the later words send all states deeper than d to one state, then the word's latest
d + 1 years suffice: that gives the exact coalescence time.
"""

from typing import NamedTuple

import numpy as np

from .arrays import Counts, Floats, Integers, States
from .compiler import kernel

MAX_LENGTH = 255

#: The columns of `Words.summary`: the least and greatest state of the image, its size, and the years.
LOW, HIGH, SIZE, LENGTH = range(4)


class Words(NamedTuple):
    """One row a word. `orders` lists the states from the deepest, and `depths` has their depths."""

    maps: States
    orders: States
    depths: Integers
    summary: Integers
    probabilities: Floats
    parents: Counts  # the stem that lacks the word's earliest year
    events: Counts  # the event of that year


@kernel
def _extend(
    stems: Words, stem: int, maps: States, probabilities: Floats, event: int, out: Words, word: int
) -> None:
    """Make `word` from `stem` and one earlier year."""
    n_states = maps.shape[1]
    later, step, composed = stems.maps[stem], maps[event], out.maps[word]
    reached = np.zeros(n_states, np.uint8)
    for state in range(n_states):
        composed[state] = later[step[state]]
    for state in range(n_states):
        reached[composed[state]] = 1

    old_order, order, depths = stems.orders[stem], out.orders[word], out.depths[word]
    old_size, length = stems.summary[stem, SIZE], stems.summary[stem, LENGTH] + 1
    for position in range(n_states):
        order[position] = old_order[position]
        depths[position] = stems.depths[stem, position]
    size = 0
    for position in range(old_size):
        order[np.uint64(size)] = old_order[position]
        size += reached[old_order[position]]
    filled = size
    for position in range(old_size):
        if not reached[old_order[position]]:
            order[np.uint64(filled)] = old_order[position]
            filled += 1
    for position in range(size):
        depths[position] = length

    out.summary[word, LOW], out.summary[word, HIGH] = order[0], order[size - 1]
    out.summary[word, SIZE], out.summary[word, LENGTH] = size, length
    out.probabilities[word] = stems.probabilities[stem] * probabilities[event]
    out.parents[word], out.events[word] = stem, event


@kernel
def grow_stems(maps: States, probabilities: Floats, least: float, stems: Words) -> int:
    """Fill `stems` with the tree's inner nodes, none less likely than `least`; return their number.

    Stems are made in order of probability, so each event needs only to track the first stem that it
    has not yet been tried on.
    """
    n_events, n_states = maps.shape
    for state in range(n_states):
        stems.maps[0, state] = stems.orders[0, state] = state
        stems.depths[0, state] = 0
    stems.summary[0, SIZE], stems.summary[0, LENGTH] = n_states, 0
    stems.probabilities[0] = 1.0
    next_stem = np.zeros(n_events, np.int64)
    count = np.int64(1)
    while count < len(stems.maps):
        best, chosen = least, np.int64(-1)
        for event in range(n_events):
            if (
                next_stem[event] < count
                and stems.probabilities[next_stem[event]] * probabilities[event] > best
            ):
                best, chosen = stems.probabilities[next_stem[event]] * probabilities[event], np.int64(event)
        if chosen < 0:
            break
        _extend(stems, next_stem[chosen], maps, probabilities, chosen, stems, count)  # type: ignore[arg-type]
        next_stem[chosen] += 1
        count += stems.summary[count, SIZE] > 1 and stems.summary[count, LENGTH] < MAX_LENGTH
    return int(count)


@kernel
def fill_words(maps: States, probabilities: Floats, stems: Words, out: Words) -> None:
    """Make the words that `out.parents` and `out.events` describe."""
    for word in range(len(out.maps)):
        _extend(stems, out.parents[word], maps, probabilities, out.events[word], out, word)
