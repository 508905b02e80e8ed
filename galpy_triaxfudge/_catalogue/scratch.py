"""Put an output in its place only once it is whole, and clear away what a killed run left."""

import os
import platform
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

PREFIX = ".partial-"
OWNER = ".owner"  # names the machine, and is locked for as long as the run lives


def require_vacant(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise ValueError(f"{path} is a folder. Name a file.")
    if os.path.lexists(path) and not overwrite:
        raise ValueError(f"{path} already exists. Pass --overwrite to replace it.")
    if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"Cannot write {path}: its folder is missing or read-only.")


def _lock(file: IO[str]) -> None:
    """Raise OSError if another process holds the lock. The system frees it when that one dies."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_stale(folder: Path, name: str) -> bool:
    """A lock may not show on another machine, so its folders go only if they are for this file."""
    is_for_this_file = (folder / name).exists()
    if not (folder / OWNER).exists():
        return is_for_this_file
    with open(folder / OWNER, "r+") as owner:
        _lock(owner)
        return owner.read() == platform.node() or is_for_this_file


def clear_stale(path: Path) -> None:
    for folder in path.parent.glob(f"{PREFIX}*"):
        with suppress(OSError):  # it is in use, or someone else's
            if folder.is_dir() and _is_stale(folder, path.name):
                shutil.rmtree(folder)


@contextmanager
def whole_or_nothing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch file's path, and move that file to ``path`` if all goes well."""
    clear_stale(path)
    with TemporaryDirectory(prefix=PREFIX, dir=path.parent) as name:
        folder = Path(name)
        with open(folder / OWNER, "w") as owner:
            with suppress(OSError):  # some file systems have no locks
                _lock(owner)
            owner.write(platform.node())
            owner.flush()
            yield folder / path.name

            require_vacant(path, overwrite)
            if path.exists():
                shutil.copymode(path, folder / path.name)
            os.replace(folder / path.name, path)
