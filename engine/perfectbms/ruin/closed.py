"""Closed forms of the ruin probability. `intensity` is the claim frequency per unit of premium.

Both are sums over the poles of the Laplace transform of the survival probability (Dufresne, 1988,
equation 57), and `slack` is 1 - intensity × mean claim.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from perfectbms_kernels.arrays import Floats

from .severities import ExponentialMixture

#: Up to this many constant claims Erlang's alternating series keeps 13 digits. Past it, 30 poles do.
ERLANG_REACH, COMPLEX_POLES = 6, 30


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """The root between two points, to the last digit."""
    return optimize.brentq(function, low, high, xtol=1e-300, rtol=1e-15, maxiter=2000)


def mixture_ruin(
    law: ExponentialMixture, intensity: float, slack: float, surplus: Floats, barrier: float | None
) -> Floats:
    """Ruin with mixed exponential claims: A(x) = 1 + Σ residue × (exp(pole x) - 1) / pole, at any load."""
    poles, residues = _mixture_poles(law, intensity, slack)
    if barrier is None:
        return np.exp(np.outer(surplus, poles)) @ (slack * residues / -poles)
    growth = poles.max(initial=0)

    def rise(start: Floats) -> Floats:
        """(A(barrier) - A(start)) exp(-growth × barrier), which neither cancels nor overflows."""
        way = (barrier - start)[:, None]
        highest = np.where(poles > 0, 0.0, np.outer(start, poles) - growth * barrier)
        return (np.exp(highest) * way * special.exprel(-np.abs(poles) * way)) @ residues

    return rise(surplus) / (math.exp(-growth * barrier) + rise(np.zeros(1)))


def _mixture_poles(law: ExponentialMixture, intensity: float, slack: float) -> tuple[Floats, Floats]:
    """One pole lies between each two negated rates, and one above them all."""
    rates, component = np.unique(law.rates[law.weights > 0], return_inverse=True)
    weights = np.bincount(component, law.weights[law.weights > 0])

    def balance(pole: float) -> float:
        return slack + intensity * float(np.sum(weights / rates * (pole / (rates + pole))))

    lows, highs = np.nextafter(-rates, 0), np.append(0.0, np.nextafter(-rates[:-1], -np.inf))
    if slack < 0:
        lows[0], highs[0] = 0.0, 2 * intensity
    # A pole within rounding of a rate shows no change of sign, and its residue is negligible.
    brackets = [pair for pair in zip(lows, highs, strict=True) if pair[0] < pair[1]]
    poles = np.array(
        [root(balance, low, high) for low, high in brackets if balance(low) < 0 <= balance(high)]
    )
    return poles, 1 / (intensity * (np.add.outer(poles, rates) ** -2.0 @ weights))


def constant_ruin(load: float, slack: float, claims: Floats) -> Floats:
    """Ruin with constant claims and no barrier, for a surplus that would pay `claims` of them."""
    near = claims <= ERLANG_REACH
    counts = np.arange(ERLANG_REACH + 1)
    left = load * (claims[near, None] - counts)
    terms = np.where(left >= 0, (-left) ** counts * np.exp(left) / special.factorial(counts), 0)
    ruin = np.empty(len(claims))
    ruin[near] = 1 - slack * terms.sum(axis=1)
    # Lambert's W loses half its digits at the real pole when the slack is small. This form keeps them.
    decay = root(lambda rate: load * rate / 2 * special.hyp1f1(1, 3, rate) - slack, 0, 700)
    far = np.minimum(claims[~near], 1000 / decay)
    total = np.exp(-decay * far) / (decay - slack)
    for pole in load + special.lambertw(-load * math.exp(-load), np.arange(1, COMPLEX_POLES + 1)):
        total -= 2 * (np.exp(pole * far) / (pole + slack)).real
    ruin[~near] = slack * total
    return ruin
