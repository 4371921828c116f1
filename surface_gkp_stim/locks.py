"""Locks between processes, on the file systems that have them."""

import contextlib
import sys
import tempfile
from pathlib import Path

import filelock


def supports_locks(folder: Path) -> bool:
    """Lustre and NFS may refuse every lock, which a waiter cannot tell from a lock that is held."""
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            return False
    return True


def lock_if_possible(path: Path, timeout: float) -> contextlib.AbstractContextManager[object]:
    """Yields None where there are no locks. The system frees a lock whose holder dies."""
    if supports_locks(path.parent):
        return filelock.FileLock(path, timeout=timeout)
    return contextlib.nullcontext()
