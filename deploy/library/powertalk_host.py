"""An Ansible module that describes a host and the agents on it. It changes nothing.

It runs on the host's own Python, which may be too old for an agent and must get to say so.
"""

from __future__ import annotations

import hashlib
import platform
import struct
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

from ansible.module_utils.basic import AnsibleModule

CODE, BUNDLES = Path("/opt/powertalk"), Path("/etc/powertalk")
PATHS = (
    CODE,
    CODE / "root",
    BUNDLES,
    Path("/etc/systemd/system/powertalk-agent@.service"),
    Path("/etc/systemd/system/powertalk-agent@.service.d"),
    Path("/etc/systemd/journald.conf.d/60-powertalk-journal.conf"),
    Path("/var/lib/powertalk"),
    Path("/var/lib/private/powertalk"),
)


def main() -> None:
    arguments = {
        "log_lines": {"type": "int", "default": 1},
        "wait_s": {"type": "int", "default": 0},
    }
    module = AnsibleModule(arguments, supports_check_mode=True)
    names = [path.stem for path in sorted(BUNDLES.glob("*.json"))]
    give_up = time.monotonic() + module.params["wait_s"]
    while time.monotonic() < give_up and any(map(is_loading, names)):
        time.sleep(0.2)
    agents = {name: describe_agent(name, module.params["log_lines"]) for name in names}
    module.exit_json(changed=False, answer={**describe_host(), "agents": agents})


def describe_host() -> dict[str, Any]:
    python = "{}.{}".format(*sys.version_info)
    library, version = platform.libc_ver()
    booted = Path("/run/systemd/system").is_dir()
    return {
        "machine": platform.machine(),
        "bits": 8 * struct.calcsize("P"),
        "python": python,
        "python_micro": sys.version_info.micro,
        "glibc_minor": int(version.split(".")[1]) if library == "glibc" else 0,
        "systemd": int(output("systemctl", "--version").split()[1]) if booted else 0,
        "boot_id": read(Path("/proc/sys/kernel/random/boot_id")),
        "lasting_journal": has_lasting_journal(),
        "memory_cgroup": "memory" in read(Path("/sys/fs/cgroup/cgroup.controllers")).split(),
        "paths": [str(path) for path in PATHS if path.exists()],
        "wheels": [path.name for path in CODE.glob("wheels/*.whl")],
        "installed": read(CODE / f"venv/lib/python{python}/wheels.txt").split(),
        "release": read(CODE / "release"),
    }


def has_lasting_journal() -> bool:
    """journald deletes its files in memory once it writes to the disk."""
    in_memory, on_disk = (
        any(Path(top, "log/journal").glob("*/system.journal")) for top in ("/run", "/var")
    )
    return on_disk and not in_memory


def describe_agent(name: str, log_lines: int) -> dict[str, Any]:
    unit = properties(name)
    if log_lines == 1:
        log = journal(f"_SYSTEMD_UNIT={unit['Id']}", "--lines=1", "--output=cat")
    else:
        log = journal(f"--unit={unit['Id']}", f"--lines={log_lines}", "--output=short-iso")
    return {
        "state": unit["ActiveState"],
        "restarts": int(unit["NRestarts"]),
        "bundle": hashlib.sha256((BUNDLES / f"{name}.json").read_bytes()).hexdigest(),
        "log": log,
    }


def is_loading(name: str) -> bool:
    """An agent logs nothing until it has loaded its libraries and its bundle."""
    unit = properties(name)
    this_start = f"_SYSTEMD_INVOCATION_ID={unit['InvocationID']}"
    return unit["ActiveState"] == "active" and not journal(this_start, "--lines=1")


def properties(name: str) -> dict[str, str]:
    wanted = "--property=Id,ActiveState,NRestarts,InvocationID"
    lines = output("systemctl", "show", wanted, f"powertalk-agent@{name}.service").splitlines()
    return dict(line.split("=", 1) for line in lines)


def journal(*arguments: str) -> str:
    return output("journalctl", "--quiet", "--no-pager", *arguments)


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace").stdout


def read(path: Path) -> str:
    return path.read_text().strip() if path.exists() else ""


if __name__ == "__main__":
    main()
