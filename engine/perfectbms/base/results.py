"""The base of every result: a frozen dataclass that reads as a few lines and one table."""

import dataclasses
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

import numpy as np

from .text import Columns, format_table

if TYPE_CHECKING:
    import pandas as pd

Class = TypeVar("Class", bound=type)


class Result:
    """A subclass is decorated with `@result`, and defines `_headline` and `_columns`."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray):
                object.__setattr__(self, name, read_only(value.view()))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        Result.__post_init__(self)

    def _headline(self) -> str:
        """What the result is, and its main figures: a few short lines."""
        raise NotImplementedError

    def _columns(self) -> Columns:
        """The main table, as `to_frame`, CSV and workbooks give it."""
        raise NotImplementedError

    def _sheets(self) -> dict[str, Columns]:
        """Every table of the result by sheet name, for a workbook."""
        return {type(self).__name__: self._columns()}

    def _text(self, max_rows: int) -> str:
        """The result for a person to read, with tables cut to `max_rows`."""
        return f"{self._headline()}\n\n{format_table(self._columns(), max_rows=max_rows)}"

    def to_frame(self) -> "pd.DataFrame":
        """The result's main table."""
        import pandas as pd

        return pd.DataFrame(dict(self._columns()))

    def __repr__(self) -> str:
        return self._text(max_rows=24)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(dataclasses.field,))
def result(cls: Class) -> Class:
    """Make a `Result` subclass a frozen dataclass. Keyword-only fields let later releases add more."""
    return dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)(cls)  # type: ignore[return-value]


Array = TypeVar("Array", bound=np.ndarray)


def read_only(values: Array) -> Array:
    """Lock an array, so that nothing cached beside it can go stale."""
    values.flags.writeable = False
    return values
