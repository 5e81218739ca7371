"""Claim counts in any of their layouts, reduced to the distinct rows and how many policies have each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from perfectbms_kernels.arrays import Floats

from ..base import checks
from ..base.errors import InputError
from .covariates import read_factor
from .records import Records, distinct_rows

MAX_POLICIES = 1e12
MAX_POPULATIONS = 1000
SHARES = "The table holds shares, not numbers of policies, so there are no standard errors and no tests."


@dataclass(frozen=True)
class Tally:
    """`policies[i]` policies had `claims[type, i]` claims in `exposure[i]` years each."""

    claims: np.ndarray
    exposure: Floats
    policies: Floats
    n_missing: int = 0
    notes: tuple[str, ...] = ()

    @property
    def is_counted(self) -> bool:
        """Whether the sample's size is known: percentages give estimates, but not their errors."""
        return bool((self.policies % 1 == 0).all())

    @property
    def years(self) -> float:
        return float(self.policies @ self.exposure)

    def all_notes(self) -> list[str]:
        return [*self.notes, *[SHARES] * (not self.is_counted)]


def frame_of(columns: Mapping[str, Any]) -> Any:
    """A data frame of the lists that were given."""
    import pandas as pd

    given = {name: values for name, values in columns.items() if values is not None}
    for name, values in given.items():
        if np.asarray(values, dtype=object).ndim != 1:
            raise InputError(f"{name} must be a list of numbers, not {checks.shown(values)}")
    if len({len(values) for values in given.values()}) > 1:
        lengths = ", ".join(f"{name} has {len(values):,}" for name, values in given.items())
        raise InputError(f"the lists must be equally long, but {lengths}")
    return pd.DataFrame({name: pd.Series(values).array for name, values in given.items()})


def read_policies(records: Records, name: str) -> Floats:
    policies = records.numbers(name)
    records.refuse((policies < 0) | (policies > MAX_POLICIES), name, "is not a number of policies")
    return policies


def read_tallies(
    records: Records,
    claims: Sequence[str],
    policies: str | None,
    exposure: str | None,
    population: str | None = None,
) -> tuple[Tally, dict[str, Tally]]:
    """The tally of the whole table, and that of each population."""
    counts = np.array([records.claims(name) for name in claims])
    if policies is None and records.has("policies"):
        policies = "policies"
    weights = np.ones(records.n_rows) if policies is None else read_policies(records, policies)
    years = records.exposure(exposure, counts.sum(axis=0) * weights)
    columns = [*zip(claims, counts, strict=True), (policies, weights), (exposure, years)]
    missing = {name: np.isnan(values) for name, values in columns if name is not None}
    if population is not None:
        groups = read_factor(records.values(population, text=True))
        missing[population] = groups.missing
    rows, n_missing, notes = records.usable(missing, years)
    if policies is not None and (lost := np.nansum(np.delete(weights, rows))):
        notes.append(f"The rows left out hold {lost / np.nansum(weights):.2%} of the policies.")

    def tally(rows: np.ndarray, what: str, **account: Any) -> Tally:
        if not weights[rows].any():
            raise InputError(f"{what} has no policies")
        kind, example = distinct_rows([*counts[:, rows], years[rows]], len(rows))
        example = rows[example]
        return Tally(
            counts[:, example].astype(np.int64),
            years[example],
            np.bincount(kind, weights[rows]).astype(np.float64),
            **account,
        )

    whole = tally(rows, records.source, n_missing=n_missing, notes=tuple(notes))
    if policies is None and population is None and len(records.names) > len(missing):
        _refuse_frequency_table(records, whole)
    if population is None:
        return whole, {}
    groups = groups.take(rows)
    levels = groups.levels or ()
    if len(levels) > MAX_POPULATIONS:
        raise InputError(
            f'"{population}" has {len(levels):,} populations, and the limit is {MAX_POPULATIONS:,}'
        )
    return whole, {
        level: tally(rows[groups.values == index], f'the population "{level}"')
        for index, level in enumerate(levels)
    }


def _refuse_frequency_table(records: Records, tally: Tally) -> None:
    """Policy rows repeat their counts. Read as policy rows, a frequency table would give nonsense."""
    if np.unique(tally.claims, axis=1).shape[1] == records.n_rows > 1:
        raise InputError(
            f"{records.source}: no two rows have the same claims, so this looks like a frequency table: name "
            f"the column with the number of policies as the weights, among {', '.join(records.names)}"
        )
