"""How far a long run has come. The library only reports it; the command draws it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

#: Takes what is being done, the work done and the total.
Listener = Callable[[str, int, int], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send this thread's progress to `listener`, or nowhere."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(label: str, done: int, total: int) -> None:
    """Say that `done` of `total` units of the work called `label` are finished."""
    if (listener := _listener.get()) is not None:
        listener(label, done, total)


@contextmanager
def within(label: str, before: int, total: int) -> Iterator[None]:
    """Report a piece of work as the part of a larger one that follows its first `before` units."""
    outer = _listener.get()
    with listening(outer and (lambda _, done, __: outer(label, before + done, total))):
        yield
