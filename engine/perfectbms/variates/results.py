"""What a sampler returns."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..base.plots import styled_axes
from ..base.results import Result, result
from ..base.text import Columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_BARS = 80


def origin(source: str, seed: int | None) -> str:
    """The line that says how to repeat a run."""
    return f"source {source}" + ("" if seed is None else f", seed {seed}")


@result
class Variates(Result):
    """Independent draws from one law. NumPy and SciPy functions take it as they would take `values`.

    Attributes
    ----------
    values : array[n]
    law, method, source : str
        What was drawn, how, and from which uniforms.
    seed : int or None
        The seed that repeats the run; None for a NumPy generator.
    iterations : int
        The trials made, up to the last one accepted. A trial of the polar and Box-Muller methods gives
        two values.
    acceptance_rate : float
        The share of trials that were accepted; 1 for a method that rejects none.
    mean_iterations : float
        Trials for each acceptance, the inverse of `acceptance_rate`.
    """

    values: NDArray[Any]
    law: str
    method: str
    source: str
    seed: int | None
    iterations: int
    acceptance_rate: float
    mean_iterations: float

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype=dtype, copy=copy)

    def _headline(self) -> str:
        lines = [f"{self.law} by {self.method}, n = {len(self.values):,}", origin(self.source, self.seed)]
        with np.errstate(over="ignore", invalid="ignore"):
            lines.append(f"mean {self.values.mean():.6g}, standard deviation {self.values.std():.6g}")
        if self.acceptance_rate < 1:
            lines.append(
                f"acceptance rate {self.acceptance_rate:.4g}, mean iterations {self.mean_iterations:.4g}"
            )
        return "\n".join(lines)

    def _columns(self) -> Columns:
        return {"value": self.values}

    def _text(self, max_rows: int) -> str:
        return f"{self._headline()}\nvalues {np.array2string(self.values, threshold=max_rows, precision=5)}"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a histogram, on the scale of the law's density or probabilities."""
        counted = self.values.dtype.kind in "iu"
        ax = styled_axes(
            ax, title=f"{self.law} by {self.method}", x="value", y="probability" if counted else "density"
        )
        bins: Any = min(MAX_BARS, int(np.sqrt(len(self.values))))
        if counted:
            # Every bar covers equally many whole numbers, or the picture would show false teeth.
            low, span = int(self.values.min()), int(self.values.max()) - int(self.values.min()) + 1
            width = -(-span // MAX_BARS)
            bins = low - 0.5 + float(width) * np.arange(-(-span // width) + 1)
            ax.locator_params(axis="x", integer=True)
        ax.hist(self.values, bins=bins, density=True, rwidth=0.9)
        return ax
