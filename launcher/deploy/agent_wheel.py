"""A wheel of the agent alone, packed from the code that is running.

An installed package has no sources to build from, and its own wheel would not do: that needs the
launcher's dependencies, and holds the example scenarios with their true values.
"""

import base64
import hashlib
import importlib.metadata
import re
import zipfile
from pathlib import Path

import agents
from powertalk.installation import require_own_agents

NAME = "powertalk_agent"
DEPENDENCIES = ("click", "daqp", "msgpack", "numpy", "pyzmq", "scipy")
PACKAGES = ("powertalk", "agents")
#: Enough of the launcher for `python -m launcher agent`.
COMMAND = ("__init__.py", "__main__.py", "cli.py", "commands/__init__.py", "commands/agent.py")
WHEEL = "Wheel-Version: 1.0\nGenerator: powertalk\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def agent_requirements() -> list[str]:
    """With the bounds that the project declares. An editable install's list can lag its code."""
    declared = importlib.metadata.requires("powertalk") or []
    by_name = {re.split(r"[^\w-]", each)[0]: each for each in declared if ";" not in each}
    return [by_name.get(name, name) for name in DEPENDENCIES]


def write_agent_wheel(folder: Path) -> Path:
    """The same code gives the same bytes, and other code another version."""
    require_own_agents()
    files = _sources()
    digest = hashlib.sha256(repr(files).encode()).hexdigest()[:12]
    version = f"{importlib.metadata.version('powertalk').partition('+')[0]}+h{digest}"
    metadata = ["Metadata-Version: 2.1", f"Name: {NAME}", f"Version: {version}"]
    metadata += [f"Requires-Dist: {requirement}" for requirement in agent_requirements()]
    info = f"{NAME}-{version}.dist-info"
    files[f"{info}/METADATA"] = "\n".join([*metadata, ""]).encode()
    files[f"{info}/WHEEL"] = WHEEL.encode()
    record = [_record(name, content) for name, content in files.items()]
    files[f"{info}/RECORD"] = "\n".join([*record, f"{info}/RECORD,,", ""]).encode()

    path = folder / f"{NAME}-{version}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        for name, content in files.items():
            # A bare ZipInfo has a fixed date.
            wheel.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return path


def _sources() -> dict[str, bytes]:
    root = Path(agents.__file__).parent.parent
    paths = [path for package in PACKAGES for path in (root / package).rglob("*.py")]
    paths += [root / "launcher" / name for name in COMMAND]
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in sorted(paths)}


def _record(name: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(content)}"
