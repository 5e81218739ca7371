"""The two errors that perfectbms raises on purpose."""


class InputError(ValueError):
    """An argument, option or file that cannot be used. The message says what, where and what to do."""


class CoalescenceError(RuntimeError):
    """A perfect sample cannot be had: the coupling never coalesces, or not within the step limit."""
