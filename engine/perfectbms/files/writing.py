"""Writing a file whole or not at all, and never over an input."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import InputError

PathLike = str | os.PathLike[str]


def check_output(
    path: PathLike, *, suffixes: Iterable[str] = (), inputs: Iterable[PathLike | None] = ()
) -> Path:
    """Refuse, before any work is done, a path that cannot or must not be written."""
    path, suffixes = Path(path), list(suffixes)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    if path.is_dir():
        raise InputError(f"{path} is a folder: give a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    if path.exists() and any(name and os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"{path} is an input of this run: write to another file")
    return path


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write. It replaces `path` only if the block ends without an error."""
    target = check_output(path).resolve()
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        temporary.unlink(missing_ok=True)
