"""Timing each piece of work beside its peer, and printing the ratios after the run."""

import itertools
import statistics
import time
import tracemalloc

import pytest

ROWS = []


def _seconds(call):
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def _duration(seconds):
    unit, scale = next((u for u in (("s", 1), ("ms", 1e-3)) if seconds >= u[1]), ("µs", 1e-6))
    return f"{seconds / scale:.3g} {unit}" if seconds < 1000 else f"{seconds:.0f} s"


@pytest.fixture
def race(benchmark):
    """Record the median time of `ours` beside that of `peer`. The ratio is the median over the rounds.

    A slow peer may do only `1 / peer_scale` of the work. A missed target is printed as missed.
    """

    def run(what, *, ours, peer, peer_name, must=None, goal=None, rounds=10, peer_rounds=None, peer_scale=1):
        # The two take turns, so that a busy spell of the machine does not fall on one alone.
        peer_times = []

        def peers_turn():
            if len(peer_times) < (peer_rounds or rounds):
                peer_times.append(_seconds(peer))

        benchmark.pedantic(ours, setup=peers_turn, rounds=rounds)
        our_time, peer_time = benchmark.stats["median"], peer_scale * statistics.median(peer_times)
        turns = zip(itertools.cycle(peer_times), benchmark.stats["data"])
        ratio = peer_scale * statistics.median(theirs / ours for theirs, ours in turns)
        targets = [
            f"{name} {target:.3g}× {'met' if ratio >= target else 'MISSED'}"
            for name, target in (("must", must), ("goal", goal))
            if target is not None
        ]
        benchmark.extra_info.update(peer=peer_name, ratio=ratio)
        ROWS.append(
            (what, _duration(our_time), peer_name, _duration(peer_time), f"{ratio:,.2f}×", ", ".join(targets))
        )
        return ratio

    return run


@pytest.fixture
def measure(benchmark):
    """Record the median time of work that has no peer, and the peak memory that Python and NumPy allocate."""

    def run(what, call, *, rounds=3, memory=True):
        benchmark.pedantic(call, rounds=rounds)
        seconds, peak = benchmark.stats["median"], 0
        if memory:
            tracemalloc.start()
            call()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        ROWS.append((what, _duration(seconds), "", "", "", f"peak {peak / 1e6:,.1f} MB" if memory else ""))
        return seconds, peak

    return run


@pytest.fixture
def note():
    """Record a figure that is no time."""
    return lambda what, text: ROWS.append((what, "", "", "", "", text))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("each beside its peer")
    for row in [("Work", "Time", "Peer", "Its time", "Speed-up", "Notes"), ("---",) * 6, *ROWS]:
        terminalreporter.write_line(f"| {' | '.join(row)} |")
