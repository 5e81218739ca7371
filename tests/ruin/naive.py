"""Slow, plain references that share nothing with the product's methods."""

import mpmath
import numpy as np
from scipy import sparse


def gth(matrix):
    """The stationary law of an irreducible chain, by dense GTH elimination in extended precision."""
    work = np.array(matrix, dtype=np.longdouble)
    for k in range(len(work) - 1, 0, -1):
        work[:k, k] /= work[k, :k].sum()
        work[:k, :k] += np.outer(work[:k, k], work[k, :k])
    law = np.ones(len(work), np.longdouble)
    for k in range(1, len(work)):
        law[k] = law[:k] @ work[:k, k]
    return (law / law.sum()).astype(float)


def walk_matrix(steps, top):
    """The chain on 0 to `top` whose steps -1, 0, 1, ... have the given probabilities."""
    sources = np.repeat(np.arange(top + 1), len(steps))
    targets = np.clip(sources + np.tile(np.arange(len(steps)) - 1, top + 1), 0, top)
    return sparse.csr_array((np.tile(steps, top + 1), (sources, targets)), shape=(top + 1, top + 1))


def absorbed_below(losses, barrier):
    """The chance of falling below 0 before reaching the barrier, from each surplus under it."""
    moves, ruin = np.zeros((barrier, barrier)), np.zeros(barrier)
    for surplus in range(barrier):
        for loss, probability in enumerate(losses, -1):
            if surplus - loss < 0:
                ruin[surplus] += probability
            elif surplus - loss < barrier:
                moves[surplus, surplus - loss] += probability
    return np.linalg.solve(np.eye(barrier) - moves, ruin)


def auxiliary_by_inversion(transform, intensity, x, shift=0):
    """A(x), from the Laplace transform of the claims' survival function, by de Hoog's method.

    `shift` must exceed the rate at which A grows.
    """

    def image(s):
        with mpmath.extradps(40):  # the transforms cancel near 0
            return 1 / ((s + shift) * (1 - intensity * transform(s + shift)))

    with mpmath.workdps(18):
        return mpmath.exp(shift * x) * mpmath.invertlaplace(image, x, method="dehoog") if x else 1


def auxiliary_of_atoms(amounts, weights, intensity, x):
    """A(x) for claims with a few values: a finite alternating series, in 120 digits."""
    with mpmath.workdps(120):
        x, total, sums, k = mpmath.mpf(x), 0, {mpmath.mpf(0): mpmath.mpf(1)}, 0
        shares = [mpmath.mpf(weight) / mpmath.fsum(weights) for weight in weights]
        while sums:
            following = {}
            for reached, chance in sums.items():
                left = intensity * (x - reached)
                total += chance * (-left) ** k / mpmath.factorial(k) * mpmath.exp(left)
                for amount, share in zip(amounts, shares, strict=True):
                    if reached + amount <= x:
                        following[reached + amount] = following.get(reached + amount, 0) + chance * share
            sums, k = following, k + 1
        return total
