"""Writing a file whole or not at all, and never over an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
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
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder: give a file name")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: there is no folder {path.parent}")
    exists = os.path.exists(path)
    if exists and any(name and os.path.exists(name) and path.samefile(name) for name in inputs):
        raise InputError(f"{path} is an input of this run: write to another file")
    if exists and not os.path.isfile(path):
        raise InputError(f"{path} is not an ordinary file: write to another")
    if not os.access(path if exists else path.parent, os.W_OK):
        raise InputError(f"cannot write {path}: the {'file' if exists else 'folder'} is read-only")
    return path


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write. It replaces `path` only if the block ends without an error."""
    target = Path(os.path.realpath(check_output(path)))
    temporary = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
    try:
        yield temporary
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            temporary.unlink()
