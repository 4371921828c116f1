"""Keeps compiled kernels on disk, and never loads one that is stale or damaged."""

import contextlib
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
import platformdirs

from surface_gkp_stim.locks import lock_if_possible

_PACKAGE = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from surface_gkp_stim\.([\w.]+) import", re.MULTILINE)
# Far longer than any compile, so only a holder that is stopped makes anyone wait this long.
_LOCK_SECONDS = 180


@functools.cache
def _source(path: Path) -> bytes:
    return path.read_bytes()


def _sources_digest(path: Path) -> str:
    """Covers all that a file imports from this package: numba alone misses an edit to a callee's file."""
    digest = hashlib.sha256(numba.__version__.encode())
    paths = [path, *sorted((_PACKAGE / "compiled" / "shortcuts").glob("*.py"))]
    for each in paths:
        digest.update(_source(each))
        for name in _IMPORT.findall(_source(each)):
            imported = _PACKAGE.joinpath(*name.decode().split(".")).with_suffix(".py")
            if imported.exists() and imported not in paths:
                paths.append(imported)
    return digest.hexdigest()[:16]


def cache_folder(function: Callable[..., Any]) -> Path | None:
    """A writable folder for this version of this kernel."""
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("surface-gkp-stim")
    folder = Path(root) / f"{function.__name__}-{_sources_digest(Path(function.__code__.co_filename))}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _entries(folder: Path) -> list[Path]:
    return sorted(folder.rglob("*.nb[ic]"))


def _checksum(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(entry.read_bytes() for entry in _entries(folder))).hexdigest().encode()


def _point_cache_at(folder: Path, dispatcher: Any) -> None:
    """numba documents none of this. Anywhere else, its cache would miss edits and could be stale."""
    config: Any = numba.config
    try:
        previous = config.CACHE_DIR
        config.CACHE_DIR = str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            config.CACHE_DIR = previous
        chosen = Path(dispatcher.stats.cache_path)
    except (AttributeError, TypeError, RuntimeError) as error:
        raise OSError(f"numba {numba.__version__} sets up its cache in another way: {error}") from None
    if not chosen.resolve().is_relative_to(folder.resolve()):
        raise OSError(f"numba would keep it in {chosen}")


@contextlib.contextmanager
def caching(dispatcher: Any, folder: Path) -> Iterator[None]:
    """Lets `dispatcher` load from and save to `folder`. Racing workers wait here for one compile."""
    record = folder / "checksum"
    with lock_if_possible(folder / "lock", _LOCK_SECONDS):
        # numba would run damaged machine code, or fail on it in every run.
        recorded = record.read_bytes() if record.exists() else b""
        if recorded != _checksum(folder):
            for entry in _entries(folder):
                entry.unlink(missing_ok=True)
        _point_cache_at(folder, dispatcher)
        yield
        if (checksum := _checksum(folder)) != recorded:
            record.write_bytes(checksum)
