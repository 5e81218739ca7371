"""Langmeier's Monte Carlo: many independent trajectories, counted by year and state.

Word 0 of a trajectory's random sequence picks its start, and the later words its years.
"""

from typing import NamedTuple

from numpy import uint64

from .alias import pick
from .arrays import Bits, Counts, Integers, States, Stop
from .compiler import inline, kernel
from .intrinsics import stopped
from .origins import nth_bits
from .rules import Rule, advance, draw


class Cohort(NamedTuple):
    """The trajectories of one call. `paths[trajectory, year]` is empty unless it is wanted."""

    origins: Bits
    start_alias: Bits
    start_states: Counts
    paths: Integers


class Skips(NamedTuple):
    """A skip is a run of calm years and the year after them, drawn with one look-up.

    `after[skip, state]` is where it leads, and `calm[m, state]` is where m calm years lead.
    """

    alias: Bits
    lengths: Integers
    after: States
    calm: States


@inline
def _start(cohort: Cohort, origin: uint64) -> uint64:
    return uint64(cohort.start_states[pick(cohort.start_alias, nth_bits(origin, 0))])


@kernel
def walk(rule: Rule, cohort: Cohort, counts: Counts, stop: Stop) -> None:
    """Take every year in turn, adding to `counts[year, state]`."""
    for trajectory in range(len(cohort.origins)):
        origin = cohort.origins[trajectory]
        state = _start(cohort, origin)
        for year in range(len(counts)):
            if year > 0:
                state = advance(rule, draw(rule, nth_bits(origin, year)), state)
            counts[year, state] += 1
            if len(cohort.paths):
                cohort.paths[trajectory, year] = state
            if stopped(stop):
                return


@kernel
def skip(skips: Skips, cohort: Cohort, changes: Counts, stop: Stop) -> None:
    """Jump from event to event, recording in `changes[year, state]` only the departures from calm."""
    alias, lengths, after, calm = skips
    n_years = uint64(len(changes))
    for origin in cohort.origins:
        state = _start(cohort, origin)
        changes[0, state] += 1
        year, index = uint64(0), 1
        while True:
            chosen = pick(alias, nth_bits(origin, index))
            length = uint64(lengths[chosen])
            year += length
            if year >= n_years:
                break
            changes[year, calm[length, state]] -= 1
            state = uint64(after[chosen, state])
            changes[year, state] += 1
            index += 1
        if stopped(stop):
            return


@kernel
def skipped_paths(skips: Skips, cohort: Cohort) -> None:
    """Write out, year by year, the very trajectories that `skip` counts."""
    n_years = cohort.paths.shape[1]
    for trajectory in range(len(cohort.origins)):
        origin, path = cohort.origins[trajectory], cohort.paths[trajectory]
        state = _start(cohort, origin)
        year, index = 0, 1
        while year < n_years:
            chosen = pick(skips.alias, nth_bits(origin, index))
            length = int(skips.lengths[chosen])
            for passed in range(min(length, n_years - year)):
                path[year + passed] = skips.calm[passed, state]
            state = uint64(skips.after[chosen, state])
            year += length
            index += 1


@kernel
def carry_forward(calm_step: States, changes: Counts) -> None:
    """Turn changes into counts, in place: each year adds where a calm year takes the last one's counts."""
    for year in range(1, len(changes)):
        for state in range(len(calm_step)):
            changes[year, calm_step[state]] += changes[year - 1, state]
