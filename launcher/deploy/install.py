"""Bringing each host to the state that the fleet folder describes."""

import hashlib
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from launcher.deploy import wheelhouse
from launcher.deploy.agent_wheel import write_agent_wheel
from launcher.deploy.ansible import PLAYBOOKS, Ansible, Outcome
from launcher.deploy.fleet_folder import agent_name, bundle_path
from launcher.deploy.hosts import Host
from launcher.deploy.wheelhouse import Platform
from launcher.scenario.wording import listed

MACHINES = ("aarch64", "x86_64")
OLDEST_PYTHON = (3, 11)
#: The first with LoadCredential, by which an agent gets its bundle.
OLDEST_SYSTEMD = 247


@dataclass(frozen=True)
class Installer:
    ansible: Ansible
    folder: Path
    grid_ip: str
    wheelhouse: Path
    packages: tuple[str, ...]

    def install(self, ders: dict[Host, list[str]]) -> dict[Host, Outcome]:
        """A host that fails holds up no other."""
        outcomes = self.ansible.play("status", {host: {} for host in ders})
        reached = {host: each.answer for host, each in outcomes.items() if not each.failure}
        for host, facts in reached.items():
            outcomes[host].failure = unfitness(facts) or _other_names(host, reached)
        with tempfile.TemporaryDirectory(prefix="powertalk-") as stage:
            variables = {
                host: self._variables(Path(stage), outcome.answer, ders[host])
                for host, outcome in outcomes.items()
                if not outcome.failure
            }
            return outcomes | self.ansible.play("install", variables)

    def _variables(self, stage: Path, facts: dict[str, Any], ders: list[str]) -> dict[str, Any]:
        """Files are staged under plain names, as Ansible expands `$` and `{{` in a path."""
        platform = Platform(*(facts[name] for name in Platform._fields))
        wheels = stage / "-".join(map(str, platform))
        if not wheels.exists():
            wheelhouse.select(self.wheelhouse, platform, self.packages, wheels, self.ansible.tell)
            write_agent_wheel(wheels)
        bundles = [Path(shutil.copy(bundle_path(self.folder, der), stage)) for der in ders]
        names = sorted(path.name for path in wheels.iterdir())
        contents = [path.read_bytes() for path in (*bundles, *sorted(PLAYBOOKS.glob("systemd/*")))]
        return {
            "agents": [agent_name(der) for der in ders],
            "bundle_folder": str(stage),
            "wheel_folder": str(wheels),
            "wheels": names,
            "grid_ip": self.grid_ip,
            "release": hashlib.sha256(repr((names, contents)).encode()).hexdigest(),
        }


def unfitness(facts: dict[str, Any]) -> str:
    """Why a host cannot run an agent, if it cannot."""
    if facts["machine"] not in MACHINES or facts["bits"] != 64 or not facts["glibc_minor"]:
        lack = f"its system is {facts['bits']}-bit {facts['machine']}, not 64-bit with glibc"
    elif tuple(map(int, facts["python"].split("."))) < OLDEST_PYTHON:
        lack = f"its Python {facts['python']} is too old"
    elif facts["systemd"] < OLDEST_SYSTEMD:
        lack = f"it does not run systemd {OLDEST_SYSTEMD} or later"
    else:
        return ""
    return f"{lack}; install 64-bit Raspberry Pi OS 12 or later"


def _other_names(host: Host, reached: dict[Host, dict[str, Any]]) -> str:
    """Under each name, an install would retire the agents of the other."""
    boot_id = reached[host]["boot_id"]
    others = [each for each in reached if each != host and reached[each]["boot_id"] == boot_id]
    return f"is the same machine as {listed(others)}; write it one way" if others else ""
