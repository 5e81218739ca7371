"""Chains whose law of outcomes depends on the state."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from perfectbms_kernels.arrays import Floats, States
from perfectbms_kernels.sparse import Sparse

from .chain import Chain
from .couplings import Rows
from .matrices import matrix_of_outcomes
from .states import Start, state_dtype


def chain_from_outcomes(
    targets: States, probabilities: Floats, *, labels: Iterable[Any] | None = None, start: Start | None = None
) -> Chain:
    """Both tables are `[outcome, state]`, and are trusted: each column of probabilities sums to 1.

    All states share one uniform, and each lays out its likeliest outcome first, so that most years
    bring the same outcome to all.
    """
    n_states = targets.shape[1]
    targets = np.array(targets, state_dtype(n_states), order="C")
    probabilities = np.array(probabilities, np.float64, order="C")
    return Chain._assemble(
        n_states,
        partial(matrix_of_outcomes, targets, probabilities),
        partial(_likeliest_first, targets, probabilities),
        labels,
        start,
    )


def _likeliest_first(targets: States, probabilities: Floats) -> Rows:
    order = np.argsort(-probabilities.T, axis=1, kind="stable")
    chances = np.take_along_axis(probabilities.T, order, axis=1)
    possible = chances > 0
    starts = np.append(0, np.cumsum(possible.sum(axis=1)))
    columns = np.take_along_axis(targets.T, order, axis=1)[possible].astype(np.uint32)
    return Rows("events", Sparse(starts, columns, chances[possible]))
