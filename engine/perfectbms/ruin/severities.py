"""Laws of claim amounts: what users may give, and the one form that the solver and samplers take."""

import math
import numbers
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from perfectbms_kernels.arrays import Floats

from ..base import checks
from ..base.errors import InputError
from ..base.results import read_only
from .panels import Panels, fit, steps

SMALLEST_AMOUNT, LARGEST_AMOUNT = 1e-100, 1e100
#: Where the table of a very heavy tail ends.
FARTHEST = 1e290
#: The most values of a discrete SciPy law that are tabulated.
MAX_ATOMS = 2**20


class ExponentialMixture:
    """Claim amounts with P(X > x) = Σ weights[i] exp(-rates[i] x). Ruin then has a closed form.

    Parameters
    ----------
    rates
        One over the mean of each component.
    weights
        The probability of each component.
    """

    def __init__(self, rates: ArrayLike, weights: ArrayLike) -> None:
        self._rates = read_only(checks.array(rates, "rates"))
        self._weights = read_only(checks.distribution(weights, "weights"))
        for index, rate in enumerate(self._rates):
            checks.number(rate, f"rates[{index}]", above=0, most=1 / SMALLEST_AMOUNT)
        if len(self._rates) != len(self._weights):
            raise InputError(
                f"give one weight for each rate, not {len(self._weights)} for {len(self._rates)}"
            )

    @property
    def rates(self) -> Floats:
        """One over the mean of each component."""
        return self._rates

    @property
    def weights(self) -> Floats:
        """The probability of each component."""
        return self._weights

    def mean(self) -> float:
        """The mean amount."""
        return math.fsum(self._weights / self._rates)

    def sf(self, x: ArrayLike) -> Floats:
        """P(X > x), under SciPy's name for it."""
        with np.errstate(over="ignore"):
            return np.exp(-np.multiply.outer(np.maximum(x, 0), self._rates)) @ self._weights

    def __repr__(self) -> str:
        return f"ExponentialMixture(rates={self._rates.tolist()}, weights={self._weights.tolist()})"


@dataclass(frozen=True)
class Severity:
    """A law of claim amounts, tabulated.

    Attributes
    ----------
    beyond
        The part of the mean that lies past the table's last edge.
    misfit
        The area between the table and the true survival function, where it is above rounding error.
    exact
        The mixture or the constant, for a law that has a closed form.
    """

    survival: Panels
    mean: float
    beyond: float = 0.0
    misfit: float = 0.0
    exact: ExponentialMixture | float | None = None

    @cached_property
    def limited_mean(self) -> Panels:
        """E min(X, x)."""
        return self.survival.integral()

    @cached_property
    def stop_loss(self) -> Panels:
        """E max(X - x, 0), less `beyond`."""
        return self.survival.integral(from_right=True)

    def unknown_area(self, points: Floats) -> Floats:
        """How far the table's `limited_mean` can be from the truth at each point."""
        return self.misfit + np.where(points > self.survival.edges[-1], abs(self.beyond), 0.0)


def resolve_severity(given: Any, name: str) -> Severity:
    """Tabulate a SciPy law, a constant, an `ExponentialMixture` or observed amounts."""
    if isinstance(given, ExponentialMixture):
        typical = _check_size(given.mean(), name)
        edges, _ = _octaves(given.sf, 0.0, math.inf, min(typical, 1 / given.rates.max()))
        return Severity(fit(given.sf, edges, typical)[0], typical, exact=given)
    if hasattr(given, "support"):
        # SciPy warns of overflow far out in a tail, where the answer is still right or is checked.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _from_scipy(given, name)
    if isinstance(given, numbers.Real):
        return _from_atoms(np.array([checks.number(given, name, above=0)]), np.ones(1), name)
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise InputError(
            f"{name} must be a SciPy distribution such as scipy.stats.gamma(2), a constant, an "
            f"ExponentialMixture or a list of observed amounts, not {checks.shown(given)}"
        )
    amounts, counts = np.unique(checks.array(given, name, least=0), return_counts=True)
    return _from_atoms(amounts, counts / counts.sum(), name)


def _check_size(typical: float, name: str) -> float:
    if not SMALLEST_AMOUNT <= typical <= LARGEST_AMOUNT:
        raise InputError(
            f"{name} has amounts of about {typical:g}, and they must be between {SMALLEST_AMOUNT:g} and "
            f"{LARGEST_AMOUNT:g}: check its parameters and its unit"
        )
    return typical


def _from_atoms(amounts: Floats, weights: Floats, name: str) -> Severity:
    mean = _check_size(math.fsum(amounts * weights), name)
    return Severity(steps(amounts, weights), mean, exact=mean if len(amounts) == 1 else None)


def _from_scipy(law: Any, name: str) -> Severity:
    try:
        low, high = map(float, law.support())
    except TypeError:
        raise InputError(
            f"{name} must be one distribution with all its parameters, as in scipy.stats.gamma(2, scale=500)"
        ) from None
    if math.isnan(low) or math.isnan(high):
        raise InputError(f"{name} has parameters that its distribution does not allow")
    if low < 0:
        raise InputError(
            f"{name} must not be negative, but its values start at {low:g}: shift or truncate it"
        )
    family = getattr(law, "dist", law)
    if hasattr(family, "xk"):
        return _from_atoms(family.xk + (low - family.xk[0]), family.pk / family.pk.sum(), name)
    if getattr(family, "name", None) == "expon" and low == 0:
        return resolve_severity(ExponentialMixture([1 / _check_size(law.mean(), name)], [1]), name)
    if any(base.__name__ in ("rv_discrete", "DiscreteDistribution") for base in type(family).__mro__):
        return _from_lattice(law, low, high, name)
    return _from_density(law, low, high, name)


def _from_lattice(law: Any, low: float, high: float, name: str) -> Severity:
    """A discrete law on low, low + 1, ..., from where its probability starts to where it ends."""
    stated, n_atoms = float(law.mean()), 256
    if math.isfinite(stated) and math.isfinite(spread := float(getattr(law, "std", lambda: math.inf)())):
        start = low + max(0, math.floor(stated - low - 12 * spread))
        low = start if law.cdf(start - 1) < 1e-20 else low
    while True:
        amounts = low + np.arange(min(n_atoms, high - low + 1))
        weights = law.pmf(amounts)
        total, mean = math.fsum(weights), math.fsum(amounts * weights)
        fading = weights[len(weights) // 2 :].sum() * amounts[-1] <= 1e-18 * mean
        if amounts[-1] >= high or (fading and total > 1 - 1e-6):
            return _from_atoms(amounts, weights / total, name)
        if n_atoms >= MAX_ATOMS:
            past = max(0.0, 1 - total)
            return _open_ended(steps(amounts, weights, beyond=past), mean + past * amounts[-1], stated)
        n_atoms *= 16


def _from_density(law: Any, low: float, high: float, name: str) -> Severity:
    tail = law.sf if hasattr(law, "sf") else law.ccdf
    median = float(law.median())
    if not median < SMALLEST_AMOUNT:  # a tiny median is only a strong singularity at 0
        _check_size(median, name)
    edges, doubt = _octaves(tail, low, high, max(median - low, np.spacing(median), SMALLEST_AMOUNT))
    survival, misfit = fit(tail, edges, median)
    if not np.isfinite(survival.coefficients).all():
        raise InputError(f"SciPy cannot evaluate the survival function of {name}: check its parameters")
    area, stated = float(survival.integral()(edges[-1:])[0]), float(law.mean())
    if doubt > 1e-14 * area:
        return _open_ended(survival, area, stated, misfit)
    # SciPy's mean is either a closed form, and the more exact, or a rough quadrature.
    mean = _check_size(stated if abs(stated - area) <= 1e-13 * area else area, name)
    return Severity(survival, mean, misfit=misfit)


def _open_ended(survival: Panels, area: float, stated: float, misfit: float = 0.0) -> Severity:
    """A table that stops before the tail does. SciPy gives some infinite means as NaN, or below zero."""
    mean = stated if stated >= area * (1 - 1e-6) else math.inf
    return Severity(survival, mean, beyond=mean - area, misfit=misfit)


def _octaves(tail: Callable[[Floats], Floats], low: float, high: float, scale: float) -> tuple[Floats, float]:
    """Edges that double until the tail ends, fades or turns to noise; and roughly the area left past them."""
    reach, level, largest_area, doubt = scale, 1.0, 0.0, 0.0
    while low + reach < high:
        previous, level = level, float(tail(np.array([low + reach]))[0])
        if not 0 <= level <= previous + 1e-12 or level >= previous < 1e-8:
            reach, doubt = reach / 2, reach * previous
            break
        largest_area = max(largest_area, reach * level)
        if reach * level <= 1e-20 * largest_area or reach > FARTHEST:
            # A tail computed as 1 - cdf drops to zero from 1e-16, however heavy it is.
            doubt = reach * max(level, min(previous, 1e-16))
            break
        reach *= 2
    end = min(low + reach, high)
    doublings = np.exp2(np.arange(math.floor(math.log2(scale)) - 60, math.log2(end)))
    return np.unique(np.minimum(np.concatenate([[0, low, end], doublings, low + doublings]), end)), doubt
