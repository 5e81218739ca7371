"""What a user may have to tell the table reader."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How a table file is written. Whatever is `None` is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None


#: The default: everything is detected.
DETECT = Dialect()
