"""Drawing laws over states, for a handful of states or for thousands."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from perfectbms_kernels.arrays import Floats, Integers

from ..base.plots import COLOURS, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: Up to this many states are bars on a linear scale; more are dots on a logarithmic one.
MAX_BARS = 40


def label_states(axis: "Axis", labels: Sequence[str]) -> None:
    """Name as many states along an axis as fit."""
    widest = max(len(label) for label in (*labels[:MAX_BARS], labels[-1]))
    room = 16 if axis is axis.axes.yaxis else max(3, 70 // (min(widest, 20) + 1))
    ticks = range(0, len(labels), -(-len(labels) // room))
    axis.set_ticks(ticks, [literal(labels[state][:20]) for state in ticks])


def draw_laws(
    ax: "Axes", labels: Sequence[str], seen: Integers, shares: Floats, exact: Floats | None = None
) -> "Axes":
    """The shares of the states seen, and the exact law over them if it is given."""
    few = len(labels) <= MAX_BARS
    if few:
        ax.bar(seen, shares, color=COLOURS[0], label="sampled")
    elif len(seen):
        ax.semilogy(seen, shares, "o", markersize=4, color=COLOURS[0], label="sampled", rasterized=True)
        ax.set_ylim(shares.min() / 10, min(2.0, 3 * shares.max()))
    if exact is not None:
        shown = np.flatnonzero(exact)
        ax.plot(shown, exact[shown], "o", markersize=5 if few else 1.6, color=COLOURS[1], label="exact")
        ax.legend(frameon=False)
    label_states(ax.xaxis, labels)
    return ax
