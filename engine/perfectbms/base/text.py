"""Plain-text tables, for `repr` and the terminal."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: A table: column name to values, all of one length.
Columns = Mapping[str, Sequence[Any] | np.ndarray]


def format_table(columns: Columns, *, max_rows: int | None = None) -> str:
    """Align text to the left and numbers to the right. A longer table loses its middle rows."""
    n_rows = len(next(iter(columns.values())))
    rows: Sequence[int] = range(n_rows)
    gap = None
    if max_rows is not None and n_rows > max_rows:
        gap = max_rows - max_rows // 4
        rows = [*range(gap), *range(n_rows - max_rows // 4, n_rows)]
    aligned = [_aligned(name, [values[row] for row in rows]) for name, values in columns.items()]
    lines = ["  ".join(cells).rstrip() for cells in zip(*aligned, strict=True)]
    if gap is not None:
        lines.insert(gap + 1, f"... {n_rows - len(rows):,} more rows")
    return "\n".join(lines)


def printable(text: str) -> str:
    """Users' text with its control characters spelt out, so that it cannot drive a terminal."""
    return "".join(ascii(c)[1:-1] if c < " " or "\x7f" <= c <= "\x9f" else c for c in text)


def _aligned(name: str, values: list[Any]) -> list[str]:
    is_text = any(isinstance(value, str) for value in values)
    floats = [
        float(value) for value in values if isinstance(value, float | np.floating) and np.isfinite(value)
    ]
    decimals = _decimals(floats)
    cells = [printable(name), *(_cell(value, decimals) for value in values)]
    width = max(map(len, cells))
    return [cell.ljust(width) if is_text else cell.rjust(width) for cell in cells]


def _decimals(floats: list[float]) -> int:
    """The fewest decimals that show a column exactly, up to about six significant digits."""
    largest = max([0.0, *map(math.fabs, floats)])
    most = max(0, 6 - len(str(int(largest))) + (largest <= 1))
    return next((d for d in range(most) if all(abs(round(x, d) - x) <= 1e-12 * abs(x) for x in floats)), most)


def _cell(value: Any, decimals: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        value = float(value)
        if math.isnan(value):
            return "-"
        too_small = value != 0 and abs(value) < 10.0 ** (1 - decimals) and round(value, decimals) != value
        return (
            f"{value:.2e}" if (too_small and decimals > 2) or abs(value) >= 1e15 else f"{value:.{decimals}f}"
        )
    return "-" if value is None else printable(str(value))
