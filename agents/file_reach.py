"""What this process can reach of the file system, found by trying every door that it can see.

Without Landlock, only a mount namespace keeps an agent from files, and nothing that the agent is
told proves one. So it walks the tree from the root. On an open machine the first folder ends the
walk; inside the systemd unit the whole tree is a few dozen entries.
"""

# os.path answers False where pathlib raises PermissionError.
# ruff: noqa: PTH112, PTH113, PTH114

import os
from collections.abc import Collection, Iterator
from pathlib import Path

#: They carry nothing from one process to another. /dev/tty opens only a terminal of one's own.
PLAIN_DEVICES = {
    Path("/dev", name) for name in ("null", "zero", "full", "random", "urandom", "tty")
}
CODE_SUFFIXES = (".py", ".pyc")


def open_doors(root: Path, code: Collection[Path], own: Collection[Path]) -> Iterator[Path]:
    """Whatever under `root` can be read or written, but for reading `code` and using `own`."""
    if root in own or root in PLAIN_DEVICES or os.path.islink(root):
        return
    if os.access(root, os.W_OK):
        yield root
    elif root in code:
        return
    elif not os.path.isdir(root):
        if _can_read(root):
            yield root
    elif os.access(root, os.X_OK):
        try:
            children = sorted(root.iterdir())
        except OSError:
            # What cannot be listed can still be opened by name.
            yield root
            return
        for child in children:
            yield from open_doors(child, code, own)


def readable_data(hidden: Path) -> Iterator[Path]:
    """The files at or under `hidden` that can be read, and are not Python code."""
    for path in (hidden, *hidden.rglob("*")):
        if path.suffix not in CODE_SUFFIXES and os.path.isfile(path) and _can_read(path):
            yield path


def _can_read(path: Path) -> bool:
    if not os.path.isfile(path):
        # To open a device or a pipe can set it off.
        return os.access(path, os.R_OK)
    try:
        path.open("rb").close()
    except OSError:
        return False
    return True
