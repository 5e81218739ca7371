"""Plain, slow versions of what the kernels do, written from the papers and sharing no code with them."""

import itertools
from collections import defaultdict
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

MASK = 2**64 - 1


def splitmix(seed, n):
    """Word n of SplitMix64."""
    z = (int(seed) + (int(n) + 1) * 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & MASK
    return z ^ (z >> 31)


def xoshiro(state):
    def rotate(x, k):
        return ((x << k) | (x >> (64 - k))) & MASK

    s = list(state)
    while True:
        yield (rotate((s[0] + s[3]) & MASK, 23) + s[0]) & MASK
        t = (s[1] << 17) & MASK
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


def ancestor_sweep(years, n_states):
    """Bounnite's section 3.4, literally. `years` yields maps, the latest first. Returns (state, T)."""
    ancestors = {j: {j} for j in range(n_states)}
    time = 0
    while len(ancestors) > 1:
        step, time = next(years).tolist(), time + 1
        ancestors = {
            j: {i for i in range(n_states) if step[i] in sources} for j, sources in ancestors.items()
        }
        ancestors = {j: sources for j, sources in ancestors.items() if sources}
    return next(iter(ancestors)), time


def matrix_of(maps, probabilities):
    n = len(maps[0])
    matrix = [[0 * probabilities[0]] * n for _ in range(n)]
    for step, probability in zip(maps, probabilities, strict=True):
        for state in range(n):
            matrix[state][step[state]] += probability
    return matrix


def reachable(matrix):
    n = len(matrix)
    reach = [{i} | {j for j in range(n) if matrix[i][j]} for i in range(n)]
    for middle, i in itertools.product(range(n), repeat=2):
        if middle in reach[i]:
            reach[i] |= reach[middle]
    return reach


def recurrent_classes(matrix):
    reach = reachable(matrix)
    closed = {tuple(sorted(reach[i])) for i in range(len(matrix)) if all(i in reach[j] for j in reach[i])}
    return [list(states) for states in sorted(closed)]


def positive_powers(matrix):
    """The patterns of M, M², ..., as far as Wielandt's bound."""
    pattern = np.array([[bool(entry) for entry in row] for row in matrix])
    return list(itertools.accumulate([pattern] * (len(matrix) ** 2 + 1), np.matmul))


def period(matrix, state):
    return int(
        np.gcd.reduce([k for k, power in enumerate(positive_powers(matrix), 1) if power[state, state]])
    )


def stationary(matrix, states):
    """The law on one closed class, by Gauss-Jordan elimination in rational numbers."""
    rows = [[Fraction(matrix[i][j]) - (i == j) for i in states] + [Fraction(0)] for j in states]
    rows[-1] = [Fraction(1)] * (len(states) + 1)
    for k in range(len(states)):
        pivot = next(i for i in range(k, len(states)) if rows[i][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for i in range(len(states)):
            if i != k:
                rows[i] = [a - rows[i][k] * b for a, b in zip(rows[i], rows[k], strict=True)]
    law = np.zeros(len(matrix))
    law[states] = [float(row[-1]) for row in rows]
    return law


def coalescence_tail(maps, probabilities, years):
    """P(T > t), by following the whole descendant map backward."""
    law, tail = {tuple(range(len(maps[0]))): 1}, []
    for _ in range(years + 1):
        law = {descendant: mass for descendant, mass in law.items() if len(set(descendant)) > 1}
        tail.append(float(sum(law.values())))
        earlier = defaultdict(int)
        for (descendant, mass), (step, p) in itertools.product(
            law.items(), zip(maps, probabilities, strict=True)
        ):
            earlier[tuple(descendant[j] for j in step)] += mass * p
        law = earlier
    return np.array(tail)


def can_coalesce(maps):
    seen, pending = set(), [frozenset(range(len(maps[0])))]
    while pending:
        states = pending.pop()
        if states not in seen:
            seen.add(states)
            pending += [frozenset(step[state] for state in states) for step in maps]
    return any(len(states) == 1 for states in seen)


@st.composite
def matrices(draw, *, stiff=True):
    """Small rational matrices: reducible, periodic and, if `stiff`, spanning 30 orders of magnitude."""
    n = draw(st.integers(1, 7))
    weights = st.sampled_from([1, 2, 3, *([10**9, 10**17, 10**30] if stiff else [])])
    phases = draw(st.sampled_from([1, 1, 1, 2, 3]))
    rows = []
    for state in range(n):
        allowed = [j for j in range(n) if j % phases == (state + 1) % phases] or [0]
        row = draw(st.dictionaries(st.sampled_from(allowed), weights, min_size=1, max_size=3))
        rows.append([Fraction(row.get(j, 0), sum(row.values())) for j in range(n)])
    return rows


@st.composite
def tables(draw, *, max_states=6):
    """Small tables of maps, with rational probabilities."""
    n, n_events = draw(st.integers(1, max_states)), draw(st.integers(1, 4))
    step = st.lists(st.integers(0, n - 1), min_size=n, max_size=n) | st.permutations(range(n))
    maps = [list(draw(step)) for _ in range(n_events)]
    weights = [draw(st.sampled_from([1, 2, 5, 20])) for _ in maps]
    return maps, [Fraction(weight, sum(weights)) for weight in weights]
