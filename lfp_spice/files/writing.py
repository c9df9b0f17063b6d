"""Files out: whole or not at all, and never in place of an input."""

import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lfp_spice.errors import InputError
from lfp_spice.files.text import PathLike


@contextmanager
def explaining(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into a message."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path}: cannot write ({cause}). Write elsewhere.") from None


def require_writable(path: PathLike) -> None:
    """Refuse a hopeless destination before the work that would fill it."""
    with explaining(path):
        if Path(path).is_dir():
            raise InputError(f"{path}: this is a folder. Give the name of a file.")
        if not Path(path).parent.is_dir():
            raise InputError(f"{path}: its folder does not exist. Create it, or write elsewhere.")
        if Path(path).exists() and not os.access(path, os.W_OK):
            raise InputError(f"{path}: the file is read-only. Write elsewhere.")
        if not _is_stream(path):
            with _scratch_beside(path) as scratch:
                scratch.write_bytes(b"\n")  # a full disk still takes an empty file


def require_distinct(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None]) -> None:
    """Never overwrite an input, or one output with another."""
    taken = {_identity(path) for path in inputs if path}
    for path in filter(None, outputs):
        if _identity(path) in taken:
            raise InputError(f"{path}: this command already uses that file. Write elsewhere.")
        taken.add(_identity(path))


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give a scratch path that takes the place of `path` once it is written in full."""
    require_writable(path)
    with explaining(path):
        if _is_stream(path):
            yield Path(path)
            return
        with _scratch_beside(path) as scratch:
            scratch.touch()
            if Path(path).exists():
                shutil.copymode(path, scratch)
            yield scratch
            scratch.replace(Path(path).resolve())


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def _identity(path: PathLike) -> object:
    """The same for every name of a file: through links, and on a disk that ignores case."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def _is_stream(path: PathLike) -> bool:
    """A pipe or a device, such as /dev/stdout."""
    return Path(path).exists() and not Path(path).is_file()


@contextmanager
def _scratch_beside(path: PathLike) -> Iterator[Path]:
    scratch = Path(path).resolve().with_name(f".{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        yield scratch
    finally:
        with suppress(OSError):
            scratch.unlink()
