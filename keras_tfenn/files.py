"""Writing files so that a failure leaves an earlier one whole."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def check_writable(path: str | os.PathLike) -> Path:
    """Return `path` with links followed, or say why no file can be written there."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise IsADirectoryError(f"{path} is not an ordinary file. Give a file's name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(
            f"Cannot write {path}: its folder does not exist. Make it first."
        )
    try:
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise PermissionError(
            f"Cannot write {path}: {error.strerror}. Choose another folder."
        ) from error
    return target


@contextlib.contextmanager
def replacing(path: str | os.PathLike) -> Iterator[Path]:
    """Yield a path to write, which takes the place of `path` if nothing goes wrong."""
    target = check_writable(path)
    # Keras and Matplotlib read the format from the ending.
    partial = target.with_name(f".{os.getpid()}.partial{Path(path).suffix}")
    try:
        yield partial
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
