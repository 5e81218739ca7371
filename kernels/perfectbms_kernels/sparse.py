"""Sparse transition matrices: building them from maps, and the exact laws year by year."""

from typing import NamedTuple

import numpy as np

from .arrays import Counts, Floats, States
from .compiler import kernel


class Sparse(NamedTuple):
    """Compressed rows: row `i` is `columns` and `values` from `starts[i]` to `starts[i + 1]`."""

    starts: Counts
    columns: States  # uint32, since Numba tests every signed index for a negative value
    values: Floats


@kernel
def assemble(targets: States, probabilities: Floats, out: Sparse) -> None:
    """Sum the probabilities of the outcomes that lead from each state to each other one.

    Both inputs are `[outcome, state]`; `probabilities` has one column if all states share it.
    Rows come out sorted unless they are widely scattered.
    """
    n_outcomes, n_states = targets.shape
    row = np.zeros(n_states)
    size = out.starts[0] = 0
    for state in range(n_states):
        law = state if probabilities.shape[1] > 1 else 0
        low = high = targets[0, state]
        # Neighbouring outcomes often share a target, and a register adds faster than memory.
        current, total = low, 0.0
        for outcome in range(n_outcomes):
            target = targets[outcome, state]
            if target != current:
                row[current] += total
                current, total = target, 0.0
                low, high = min(low, target), max(high, target)
            total += probabilities[outcome, law]
        row[current] += total

        in_order = high - low < 16 * n_outcomes
        for i in range(high - low + 1 if in_order else n_outcomes):
            column = np.uint32(low + i if in_order else targets[i, state])
            if row[column] > 0:
                out.columns[size] = column
                out.values[size] = row[column]
                row[column] = 0.0
                size += 1
        out.starts[state + 1] = size


@kernel
def propagate(matrix: Sparse, laws: Floats) -> None:
    """Fill the zeroed rows of `laws[year, state]` from the first."""
    starts, columns, values = matrix
    for year in range(1, len(laws)):
        for state in range(laws.shape[1]):
            mass = laws[year - 1, state]
            if mass > 0:
                for entry in range(np.uint64(starts[state]), np.uint64(starts[state + 1])):
                    laws[year, columns[entry]] += mass * values[entry]
