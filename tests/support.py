"""Helpers that tests share."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def outside(relative):
    """A path to outside data; skips the test where the data is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"the outside data {relative} is not beside this checkout")
    return path


def command(*arguments):
    return [sys.executable, "-m", "launcher", *map(str, arguments)]


def powertalk(*arguments, cwd=None, timeout=200):
    """Run the real command to its end."""
    return subprocess.run(
        command(*arguments), cwd=cwd, capture_output=True, text=True, timeout=timeout, check=False
    )
