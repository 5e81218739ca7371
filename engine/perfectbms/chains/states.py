"""Naming states, and saying where a chain starts."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perfectbms_kernels.arrays import Floats

from ..base import checks
from ..base.errors import InputError

#: A state's index, its label, or a probability for each state.
Start = int | str | ArrayLike

#: States are 32-bit integers.
MAX_STATES = 2**31 - 1


class Numbered(Sequence[str]):
    """The labels "0", "1", ... of unnamed states, without a string in memory for each."""

    def __init__(self, n_states: int) -> None:
        self._numbers = range(n_states)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        chosen = self._numbers[index]
        return tuple(map(str, chosen)) if isinstance(chosen, range) else str(chosen)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Numbered):
            return len(other) == len(self)
        return isinstance(other, tuple | list) and len(other) == len(self) and tuple(other) == self[:]

    def __repr__(self) -> str:
        return f"('0', ..., '{len(self) - 1}')"


def clean_labels(labels: Iterable[Any] | None, n_states: int) -> Sequence[str]:
    """One distinct text for each state."""
    if labels is None:
        return Numbered(n_states)
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list with one name for each state, not {checks.shown(labels)}")
    clean = labels if isinstance(labels, Numbered) else tuple(map(str, labels))
    if len(clean) != n_states:
        raise InputError(f"there are {len(clean):,} labels for {n_states:,} states")
    if isinstance(clean, tuple) and len(set(clean)) < n_states:
        raise InputError(f'the label "{Counter(clean).most_common(1)[0][0]}" names several states')
    return clean


def clean_start(start: Start, labels: Sequence[str]) -> int | Floats:
    """An index or a distribution."""
    if isinstance(start, str):
        if not isinstance(labels, Numbered):
            return labels.index(checks.choice(start, labels, "state"))
        if not start.isdecimal():
            raise InputError(f'there is no state "{start}" (the states are 0 to {len(labels) - 1})')
        start = int(start)
    if isinstance(start, numbers.Number):
        return checks.whole(start, "the starting state's index", most=len(labels) - 1)
    law = checks.distribution(start, "start")
    if len(law) != len(labels):
        raise InputError(f"start has {len(law):,} probabilities for {len(labels):,} states")
    return law


def start_law(start: Start, labels: Sequence[str]) -> Floats:
    """A start of any form as a distribution."""
    clean = clean_start(start, labels)
    if isinstance(clean, np.ndarray):
        return clean
    law = np.zeros(len(labels))
    law[clean] = 1.0
    return law


def state_dtype(n_states: int) -> type[np.unsignedinteger[Any]]:
    """The type of the entries of tables of states."""
    return np.uint16 if n_states <= 2**16 else np.uint32
