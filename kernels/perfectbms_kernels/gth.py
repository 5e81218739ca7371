"""The stationary law by the elimination of Grassmann, Taksar and Heyman (1985), for sparse matrices.

States are removed from the last to the first. Watched only on the states up to `k`, the chain leaves
`k` with probability `exits[k]`, a sum of the entries left of the diagonal. Nothing is subtracted, so
tiny probabilities keep their relative accuracy. Then π(k) exits[k] = Σ_{i<k} π(i) upper[i, k].

The factors are stored in the order of their making: state `i` has row `n - 1 - i`.
"""

import math

import numpy as np
from numpy import uint64

from .arrays import Floats, Stop
from .compiler import inline, kernel
from .intrinsics import stopped
from .sparse import Sparse

#: An exit probability below this has lost digits to underflow, or is truly zero.
SMALLEST_EXIT = 1e-290
#: Probabilities are carried as `mantissa × 2**exponent`, the exponent a multiple of this.
EXPONENT_STEP = 256


@kernel
def fill_bounds(matrix: Sparse, reverse: bool) -> tuple[int, int, float]:
    """Bound the sizes of the upper and lower factors, and the multiplications. Rows must be sorted.

    A row of the upper factor never passes the row's last entry, and a column of the lower factor
    never passes the column's last entry. `reverse` numbers the states from the other end.
    """
    starts, columns, _ = matrix
    n = len(starts) - 1
    seen = np.zeros(n, np.bool_)
    lower_through = np.zeros(n + 1, np.int64)  # the size of the lower factor once `k` rows are made
    upper_size, open_columns, work = 0, 0, 0.0
    for made in range(n):
        row = made if reverse else n - 1 - made
        open_columns -= seen[row]
        seen[row] = True
        for entry in range(uint64(starts[row]), uint64(starts[row + 1])):
            open_columns += not seen[columns[entry]]
            seen[columns[entry]] = True
        lower_through[made + 1] = lower_through[made] + open_columns
        reach = max(0, row - columns[starts[row]] if reverse else columns[starts[row + 1] - 1] - row)
        upper_size += reach
        work += reach + lower_through[made] - lower_through[made - reach]
    return upper_size, lower_through[n], work


@inline
def _add_multiple(row: Floats, factor: float, lower: Sparse, made: int) -> None:
    first, end = uint64(lower.starts[made]), uint64(lower.starts[made + 1])
    count = end - first
    if count >= 16 and uint64(lower.columns[end - uint64(1)] - lower.columns[first]) == count - uint64(1):
        offset = uint64(lower.columns[first])
        for i in range(count):  # no gaps, so this loop vectorises
            row[offset + i] += factor * lower.values[first + i]
    else:
        while first < end:
            row[lower.columns[first]] += factor * lower.values[first]
            first += uint64(1)


@kernel
def eliminate(matrix: Sparse, upper: Sparse, lower: Sparse, exits: Floats, stop: Stop) -> bool:
    """Fill the factors. Return false if some state cannot be seen to lead to state 0."""
    starts, columns, values = matrix
    n = len(exits)
    row = np.zeros(n)
    is_open = np.zeros(n, np.bool_)
    open_columns = np.empty(n, np.uint32)  # in order: where the row may have entries left of its diagonal
    n_open = n_upper = n_lower = upper.starts[0] = lower.starts[0] = 0
    for made in range(n):
        state = n - 1 - made
        n_open -= is_open[state]
        for entry in range(uint64(starts[state]), uint64(starts[state + 1])):
            column = columns[entry]
            row[column] = values[entry]
            if column < state and not is_open[column]:
                is_open[column] = True
                place = n_open
                while place > 0 and open_columns[place - 1] > column:
                    open_columns[place] = open_columns[place - 1]
                    place -= 1
                open_columns[place] = column
                n_open += 1

        for removed in range(np.int64(columns[starts[state + 1] - 1]), state, -1):
            factor = row[uint64(removed)]
            if factor > 0:
                row[uint64(removed)] = 0.0
                upper.columns[uint64(n_upper)] = removed
                upper.values[uint64(n_upper)] = factor
                n_upper += 1
                _add_multiple(row, factor, lower, uint64(n - 1 - removed))  # type: ignore[arg-type]
        row[state] = 0.0

        leaving = 0.0
        for i in range(n_open):
            leaving += row[open_columns[i]]
        if (state > 0 and leaving < SMALLEST_EXIT) or stopped(stop):
            return False
        exits[state] = leaving
        for i in range(n_open):
            column = open_columns[i]
            if row[column] > 0:
                lower.columns[n_lower] = column
                lower.values[n_lower] = row[column] / leaving
                row[column] = 0.0
                n_lower += 1
        upper.starts[made + 1], lower.starts[made + 1] = n_upper, n_lower
    return True


@inline
def _shifted(mantissa: float, by: int) -> float:
    return math.ldexp(mantissa, np.int32(max(by, -4000)))  # type: ignore[arg-type]


@kernel
def substitute(upper: Sparse, exits: Floats, out: Floats) -> None:
    """Fill the zeroed `out` with the stationary law, up to a factor.

    Each state has its own exponent: the law may span far more than a float's range, and may rise
    again beyond a valley that a common scale would flush to zero.
    """
    n = len(out)
    exponents = np.zeros(n, np.int64)
    out[0], exits[0] = 2.0 ** (EXPONENT_STEP - 32), 1.0
    largest = 0
    for state in range(n):
        if out[state] == 0:
            continue
        mantissa, power = math.frexp(out[state])
        exact = exponents[state] + power
        mantissa, power = math.frexp(mantissa / exits[state])
        exact += power
        exponent = exact // EXPONENT_STEP * EXPONENT_STEP
        mass = _shifted(mantissa, exact - exponent)
        out[state], exponents[state], largest = mass, exponent, max(largest, exact)
        for entry in range(uint64(upper.starts[n - 1 - state]), uint64(upper.starts[n - state])):
            target, flow = upper.columns[entry], mass * upper.values[entry]
            if exponents[target] == exponent:
                out[target] += flow
            elif exponents[target] < exponent or out[target] == 0:
                out[target] = flow + _shifted(out[target], exponents[target] - exponent)
                exponents[target] = exponent
            else:
                out[target] += _shifted(flow, exponent - exponents[target])
    for state in range(n):
        out[state] = _shifted(out[state], exponents[state] - largest)
