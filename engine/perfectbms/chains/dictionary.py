"""The words of a table of maps: how many to make, and how to read a sample's years back from them."""

from typing import NamedTuple

import numpy as np

from perfectbms_kernels.alias import alias_table
from perfectbms_kernels.arrays import Bits
from perfectbms_kernels.words import Words, fill_words, grow_stems

from .couplings import TABLE_BUDGET, EventMaps

#: More words than this fall out of the processor's cache faster than they save look-ups.
MAX_WORDS = 4096
#: A leaf is split only if its probability is above this times the entries that the split must fill.
WORTH_SPLITTING = 1e-7
_BYTES_AN_ENTRY = 5


class Dictionary(NamedTuple):
    """The words, the tree's inner nodes, and the alias table that draws a word."""

    words: Words
    stems: Words
    alias: Bits

    def events(self, word: int) -> list[int]:
        """A word's events, the latest first."""
        events, stem = [self.words.events[word]], self.words.parents[word]
        while stem > 0:
            events.append(self.stems.events[stem])
            stem = self.stems.parents[stem]
        return events[::-1]


def build_dictionary(table: EventMaps) -> Dictionary | None:
    """The dictionary, unless even one-year words would pass the budget."""
    n_events, n_states = table.maps.shape
    rows = 2 * TABLE_BUDGET // (_BYTES_AN_ENTRY * n_states)
    if not 1 < n_states < 2**16 or n_events >= rows:
        return None
    # A tree with s stems has s(events − 1) + 1 words.
    max_stems = max(1, min((MAX_WORDS - 1) // max(1, n_events - 1), (rows - 1) // n_events))
    stems = _empty_words(max_stems, n_states)
    n_stems = grow_stems(table.maps, table.probabilities, WORTH_SPLITTING * n_events * n_states, stems)
    is_leaf = np.ones((n_stems, n_events), bool)
    is_leaf[stems.parents[1:n_stems], stems.events[1:n_stems]] = False
    words = _empty_words(np.count_nonzero(is_leaf), n_states)
    words.parents[:], words.events[:] = np.nonzero(is_leaf)
    fill_words(table.maps, table.probabilities, stems, words)
    stems = Words(*(column[:n_stems] for column in stems))
    return Dictionary(words, stems, alias_table(words.probabilities))


def _empty_words(count: int | np.integer, n_states: int) -> Words:
    return Words(
        maps=np.empty((count, n_states), np.uint16),
        orders=np.empty((count, n_states), np.uint16),
        depths=np.empty((count, n_states), np.uint8),
        summary=np.zeros((count, 4), np.uint16),
        probabilities=np.empty(count),
        parents=np.zeros(count, np.int64),
        events=np.zeros(count, np.int64),
    )
