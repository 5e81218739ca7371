"""Each rule as its source words it, for one driver at a time, and claim laws in extended precision."""

import itertools
import math
from fractions import Fraction

import mpmath
import numpy as np


def france(label, full, partial, *, rounding="yearly", discount=5, surcharges=(25, 12.5)):
    coefficient, _, years = label.partition(";")
    coefficient, years = int(coefficient), int(years or 0)
    kept = 1 - Fraction(discount, 100)

    def named(coefficient, memory):
        doubled = math.floor(coefficient * kept) > 100 and coefficient <= 350 * kept
        return "50;0" if coefficient == 50 else f"{coefficient};{memory}" if doubled else str(coefficient)

    if full + partial == 0:
        if coefficient == 50:
            return f"50;{min(years + 1, 3)}"
        return "100" if years else named(max(math.floor(coefficient * kept), 50), 1)
    claims = [surcharges[0]] * full + [surcharges[1]] * partial
    if label == "50;3":
        claims.remove(min(claims))
    for claim in claims:
        coefficient *= 1 + Fraction(claim) / 100
        if rounding == "each_claim":
            coefficient = math.floor(coefficient)
    return named(min(math.floor(coefficient), 350), 0)


def morocco_premiums(history, surcharges, cap, *, accumulate, recovery):
    premiums, quiet_years_needed, malus = [100], 2, 0
    for claims in history:
        if any(claims):
            malus = malus * accumulate + sum(n * rate for n, rate in zip(claims, surcharges, strict=True))
            quiet_years_needed = recovery
            premiums.append(min(100 + malus, cap))
        else:
            malus, quiet_years_needed = 0, quiet_years_needed - 1
            premiums.append(100 if quiet_years_needed > 0 else 90)
    return premiums


def algeria_premiums(history):
    premiums = [100]
    for year in range(1, len(history) + 1):
        observed = sum(history[max(year - 2, 0) : year])
        scale = [100, 125, 200, 300] if premiums[-1] < 100 else [125, 200, 300, 300]
        premiums.append(scale[min(observed, 4) - 1] if observed else 75 if year == 1 else 65)
    return premiums


def poisson(mean):
    mean = mpmath.mpf(mean)
    return lambda n: mpmath.exp(-mean) * mean**n / mpmath.factorial(n)


def negative_binomial(mean, shape):
    odds = mpmath.mpf(mean) / (mpmath.mpf(mean) + shape)
    return lambda n: mpmath.binomial(mpmath.mpf(shape) + n - 1, n) * odds**n * (1 - odds) ** shape


def binomial(trials, chance):
    chance = mpmath.mpf(chance)
    return lambda n: (
        mpmath.binomial(trials, n) * chance**n * (1 - chance) ** (trials - n) if n <= trials else 0
    )


def bivariate(first, second, common):
    """Kelle's formula, section 2.5 d."""
    x, y, z = map(poisson, (first, second, common))
    return lambda k, r: sum(z(j) * x(k - j) * y(r - j) for j in range(min(k, r) + 1))


def cells(probability, caps, *, up_to):
    """Add up every combination of counts below `up_to`."""
    table = np.zeros([cap + 1 for cap in caps], object)
    for counts in itertools.product(range(up_to), repeat=len(caps)):
        table[tuple(np.minimum(counts, caps))] += probability(*counts)
    return table.astype(float)


def matrix(system, claims=None):
    return system.chain(claims).matrix.toarray()
