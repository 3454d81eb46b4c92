"""Keeping two studies out of one folder."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

LOCK = ".lock"


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Whether the folder is now ours alone.

    SQLite's is the one lock in the standard library that every system has, and that ends with the
    process that holds it.
    """
    with contextlib.ExitStack() as stack:
        free = True
        try:
            holder = stack.enter_context(contextlib.closing(sqlite3.connect(folder / LOCK, 0)))
            holder.execute("PRAGMA journal_mode = OFF")
            holder.execute("BEGIN EXCLUSIVE")
        except sqlite3.Error as error:
            # Some network file systems lock nothing, and a study can do without.
            free = error.sqlite_errorcode != sqlite3.SQLITE_BUSY
        try:
            yield free
        finally:
            stack.close()
            if free:
                with contextlib.suppress(OSError):
                    (folder / LOCK).unlink()
