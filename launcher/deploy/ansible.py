"""Running one of the playbooks, and reading what became of each host."""

import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from launcher.deploy.hosts import Host
from launcher.deploy.remedies import explain
from powertalk.errors import PowertalkError

_SHIPPED = Path(__file__).with_name("playbooks")
#: A wheel carries the checkout's `deploy/` inside this package.
PLAYBOOKS = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2] / "deploy"


@dataclass
class Outcome:
    changes: list[str] = field(default_factory=list)
    """The tasks that changed something."""
    failure: str = ""
    answer: dict[str, Any] = field(default_factory=dict)
    """What the host last said of itself; see `deploy/library/powertalk_host.py`."""


@dataclass(frozen=True)
class Ansible:
    tell: Callable[[str], None]
    sudo_password: str | None = field(default=None, repr=False)

    def play(
        self, playbook: str, variables: Mapping[Host, Mapping[str, Any]]
    ) -> dict[Host, Outcome]:
        """Ansible takes `variables` for templates, so they may hold no text of the user's."""
        if not variables:
            return {}
        if importlib.util.find_spec("ansible") is None:
            raise PowertalkError("this needs Ansible: install powertalk with its `deploy` extra")
        hosts = {f"host{number}": host for number, host in enumerate(variables)}
        entries = {alias: {**_login(host), **variables[host]} for alias, host in hosts.items()}
        with tempfile.TemporaryDirectory(prefix="powertalk-") as scratch:
            inventory, errors = Path(scratch, "inventory.json"), Path(scratch, "errors")
            inventory.write_text(json.dumps({"all": {"hosts": entries}}))
            with self._start(playbook, inventory, errors) as process:
                assert process.stdin and process.stdout
                with process.stdin:
                    process.stdin.write(self.sudo_password or "")
                outcomes = self._follow(process.stdout, hosts)
            if process.returncode and not any(each.failure for each in outcomes.values()):
                raise PowertalkError(f"Ansible failed: {errors.read_text().strip()}")
        return outcomes

    def _start(self, playbook: str, inventory: Path, errors: Path) -> subprocess.Popen[str]:
        command = [sys.executable, "-P", "-m", "ansible", "playbook", "-i", str(inventory)]
        command += ["--become-password-file=-"] * bool(self.sudo_password)
        settings = {
            "ANSIBLE_CONFIG": str(PLAYBOOKS / "ansible.cfg"),
            "ANSIBLE_STDOUT_CALLBACK": "powertalk_events",
            # Ansible will not start in a locale that is not UTF-8, or not installed.
            "LC_ALL": "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8",
        }
        with errors.open("w") as file:
            return subprocess.Popen(
                [*command, str(PLAYBOOKS / f"{playbook}.yml")],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=file,
                env=os.environ | settings,
                encoding="utf-8",
            )

    def _follow(self, lines: Iterable[str], hosts: dict[str, Host]) -> dict[Host, Outcome]:
        outcomes = {host: Outcome() for host in hosts.values()}
        for event in (json.loads(line) for line in lines if line.startswith('{"host"')):
            host = hosts[event["host"]]
            outcome = outcomes[host]
            if event["failure"]:
                outcome.failure = explain(host, event["task"], event["failure"])
            elif event["changed"]:
                outcome.changes.append(event["task"])
                self.tell(f"{host}: {event['task']}")
            outcome.answer = event["answer"] or outcome.answer
        return outcomes


def failures(outcomes: Mapping[Host, Outcome]) -> list[str]:
    return [f"{host}: {outcome.failure}" for host, outcome in outcomes.items() if outcome.failure]


def _login(host: Host) -> dict[str, str | int]:
    login = {"ansible_host": host.name, "ansible_user": host.user, "ansible_port": host.port}
    return {key: value for key, value in login.items() if value is not None}
