"""In a process without root's powers, as an agent is when it looks."""

import subprocess
import sys

import pytest

LOOK = """
import ctypes, struct, sys
from pathlib import Path
from agents.confinement import CAPABILITY_VERSION
from agents.file_reach import open_doors, readable_data

ctypes.CDLL(None).capset(struct.pack("Ii", CAPABILITY_VERSION, 0), bytes(24))
root = Path(sys.argv[1])
doors = open_doors(root, {root / "code", root / "loose-code"}, {root / "state"})
print(*(path.relative_to(root) for path in (*doors, *readable_data(root / "code"))))
"""
#: Each path's mode. Folders end in a slash.
TREE = {
    "code/module.py": 0o444,
    "code/example.toml": 0o444,
    "code/": 0o555,
    "closed/scenario": 0o444,
    "closed/": 0,
    "loose-code/": 0o755,
    "open/locked": 0,
    "open/scenario": 0o444,
    "open/": 0o555,
    "shared/": 0o777,
    "state/memory": 0o600,
    "unlisted/": 0o111,
}


@pytest.mark.skipif(sys.platform != "linux", reason="agents are confined on Linux only")
def test_every_way_to_read_or_leave_a_file_is_found(tmp_path):
    for name, mode in TREE.items():
        path = tmp_path / name
        (path if name.endswith("/") else path.parent).mkdir(exist_ok=True)
        path.touch()
        path.chmod(mode)
    tmp_path.chmod(0o555)
    found = subprocess.check_output([sys.executable, "-c", LOOK, tmp_path], text=True).split()
    assert found == ["loose-code", "open/scenario", "shared", "unlisted", "code/example.toml"]
