"""Langmeier's pseudo-code, one uniform at a time, and the checks of a law that the tests share."""

import math

import numpy as np
from scipy import stats

#: A seeded test fails below this p-value.
LEVEL = 1e-4


def states(multiplier, increment, modulus, seed):
    while True:
        seed = (multiplier * seed + increment) % modulus
        yield seed


def uniforms(seed):
    return (state / (2**31 - 1) for state in states(16807, 0, 2**31 - 1, seed))


def count(u, first, a, b):
    k, probability, total = 0, first, first
    while u >= total:
        k += 1
        probability *= a + b / k
        total += probability
    return k


def polar(stream):
    """The values of one trial: none if it is rejected."""
    x, y = 2 * next(stream) - 1, 2 * next(stream) - 1
    square = x * x + y * y
    return [] if square > 1 else [v * math.sqrt(-2 * math.log(square) / square) for v in (x, y)]


def box_muller(stream):
    radius, angle = math.sqrt(-2 * math.log(next(stream))), 2 * math.pi * next(stream)
    return [radius * math.cos(angle), radius * math.sin(angle)]


def normal_rejection(stream):
    size, u, sign = -math.log(next(stream)), next(stream), next(stream)
    return [size if sign <= 0.5 else -size] if u <= math.exp(-((size - 1) ** 2) / 2) else []


def fits(values, law):
    """Whether draws pass Kolmogorov's test, or for counts Pearson's on cells cut at the law's quantiles."""
    values = np.asarray(values)
    if not hasattr(law, "pmf"):
        return stats.kstest(values, law.cdf).pvalue > LEVEL
    cuts = np.unique(law.ppf([0.001, *np.linspace(0.02, 0.98, 49), 0.999]))
    cuts = cuts[law.sf(cuts) > 1e-4]
    observed = np.bincount(np.searchsorted(cuts, values), minlength=len(cuts) + 1)
    return stats.chisquare(observed, len(values) * np.diff([0, *law.cdf(cuts), 1])).pvalue > LEVEL
