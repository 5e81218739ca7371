"""Transition matrices: checking a user's, and summing one from a table of outcomes.

Every matrix inside the package is a `csr_array` with sorted rows, no duplicates and no stored zeros.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from perfectbms_kernels.arrays import Floats, States
from perfectbms_kernels.sparse import SCATTERED, Sparse, assemble

from ..base import checks
from ..base.errors import InputError
from .states import MAX_STATES


def aligned_frame(matrix: Any, labels: Iterable[Any] | None) -> tuple[Any, Iterable[Any] | None]:
    """A data frame's numbers, the columns in the order of the rows, and its names if none are given."""
    if not hasattr(matrix, "iloc") or matrix.ndim != 2:
        return matrix, labels
    named = [list(map(str, axis)) for axis in matrix.axes if type(axis).__name__ != "RangeIndex"]
    rows, columns = (list(map(str, axis)) for axis in matrix.axes)
    if sorted(rows) == sorted(columns) and len(set(rows)) == len(rows):
        place = {name: index for index, name in enumerate(columns)}
        matrix = matrix.iloc[:, [place[name] for name in rows]]
    elif len(named) == 2 and len(rows) == len(columns):
        raise InputError("the data frame's rows and columns must name the same states, each once")
    elif named:
        rows = named[0]
    return matrix.to_numpy(), rows if labels is None else labels


def square_matrix(matrix: Any) -> sparse.csr_array:
    """Copy dense or sparse input into the package's form."""
    wanted = "a transition matrix must be a square table of real numbers"
    try:
        source: Any = matrix if sparse.issparse(matrix) else np.asarray(matrix)
        if source.dtype.kind in "cUS":
            raise TypeError
        source = source.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{wanted}, not {checks.shown(matrix)}") from None
    if source.ndim != 2 or source.shape[0] != source.shape[1] or source.shape[0] == 0:
        raise InputError(f"{wanted}, but its shape is {source.shape}")
    if sparse.issparse(source) and source.nnz < source.shape[0] > 10**7:
        raise InputError(f"the matrix has {source.shape[0]:,} rows but only {source.nnz:,} entries")
    clean = sparse.csr_array(source, copy=True)
    try:
        clean.check_format(full_check=True)
    except ValueError as error:
        raise InputError(f"the sparse matrix is damaged: {error}") from None
    checks.whole(clean.shape[0], "the number of states", most=MAX_STATES)
    clean.sum_duplicates()
    clean.eliminate_zeros()
    if clean.nnz < 2**31:  # SciPy's graph routines want 32-bit indices
        clean.indices, clean.indptr = (
            clean.indices.astype(np.int32, copy=False),
            clean.indptr.astype(np.int32),
        )
    return clean


def make_stochastic(matrix: sparse.csr_array, labels: Sequence[str]) -> None:
    """Renormalise, in place, rows that miss 1 by rounding. Refuse anything worse."""

    def name(index: int) -> str:
        return str(index) if labels[index] == str(index) else f'{index} ("{labels[index]}")'

    bad = np.flatnonzero(~(np.isfinite(matrix.data) & (matrix.data >= 0)))
    if len(bad):
        row = int(np.searchsorted(matrix.indptr, bad[0], side="right")) - 1
        raise InputError(
            f"row {name(row)}, column {name(int(matrix.indices[bad[0]]))} of the matrix is "
            f"{matrix.data[bad[0]]:g}, which is no probability (rows and columns count from 0)"
        )
    with np.errstate(over="ignore"):
        sums = matrix.sum(axis=1)
    bad = np.flatnonzero(~_near_one(sums))
    if len(bad):
        hint = f"each row must sum to 1 within {checks.SUM_TOLERANCE:g}; rows count from 0"
        if _near_one(matrix.sum(axis=0)).all():
            hint = (
                "the columns sum to 1, so the matrix seems transposed: a row must be the state of departure"
            )
        elif _near_one(sums / 100).all():
            hint = "the entries seem to be percentages: divide them by 100"
        raise InputError(f"row {name(int(bad[0]))} of the matrix sums to {sums[bad[0]]:.6g}, not 1 ({hint})")
    matrix.data /= np.repeat(sums, np.diff(matrix.indptr))


def _near_one(sums: Floats) -> np.ndarray:
    return np.abs(sums - 1) <= checks.SUM_TOLERANCE * (1 + 1e-9)


def matrix_of_outcomes(targets: States, probabilities: Floats) -> sparse.csr_array:
    """The matrix of `targets[outcome, state]`, whose `probabilities` have one column or one a state."""
    n_outcomes, n_states = targets.shape
    built = empty_rows(n_states, n_states * min(n_outcomes, n_states))
    assemble(targets, probabilities, built)
    size = built.starts[-1]
    starts = built.starts.astype(np.int32) if size < 2**31 else built.starts
    matrix = sparse.csr_array(
        (built.values[:size], built.columns[:size].view(np.int32), starts), shape=(n_states, n_states)
    )
    if n_states > SCATTERED * n_outcomes:
        matrix.sort_indices()
    return matrix


def empty_rows(n_rows: int, capacity: int, dtype: type = float) -> Sparse:
    """Room for a kernel to fill. The part that it leaves untouched takes no memory."""
    return Sparse(np.empty(n_rows + 1, np.int64), np.empty(capacity, np.uint32), np.empty(capacity, dtype))


def rows_of(matrix: sparse.csr_array) -> Sparse:
    """A matrix as kernels take it."""
    columns = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
    return Sparse(matrix.indptr.astype(np.int64), columns, matrix.data)


def reordered(matrix: sparse.csr_array, states: np.ndarray) -> sparse.csr_array:
    """The rows and columns of `states`, in that order."""
    part = matrix[states][:, states]
    part.sort_indices()
    return part
