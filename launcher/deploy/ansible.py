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
from launcher.deploy.remedies import NEEDS_PASSWORD, WRONG_PASSWORD, explain
from launcher.scenario.wording import listed
from powertalk.errors import PowertalkError

_SHIPPED = Path(__file__).with_name("playbooks")
#: A wheel carries the checkout's `deploy/` inside this package.
PLAYBOOKS = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2] / "deploy"
#: As many as sudo itself allows.
PASSWORD_TRIES = 3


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
    ask_password: Callable[[str], str] | None = None
    """Puts a question to the user, where there is one to ask."""
    _passwords: dict[Host, str] = field(default_factory=dict, init=False, repr=False)

    def play(
        self, playbook: str, variables: Mapping[Host, Mapping[str, Any]]
    ) -> dict[Host, Outcome]:
        """Ansible takes `variables` for templates, so they may hold no text of the user's."""
        outcomes: dict[Host, Outcome] = {}
        passwords = {host: self._passwords.get(host, self.sudo_password) for host in variables}
        for password in dict.fromkeys(passwords.values()):
            alike = {host: variables[host] for host in variables if passwords[host] == password}
            outcomes |= self._play(playbook, alike, password)
        # sudo stops the first task, so a host that it locked out has not been touched.
        tries, locked = PASSWORD_TRIES, _locked_out(outcomes)
        while self.ask_password and locked and tries:
            password = self.ask_password(f"sudo password on {listed(locked)}")
            self._passwords.update(dict.fromkeys(locked, password))
            outcomes |= self._play(playbook, {host: variables[host] for host in locked}, password)
            tries -= _locked_out(outcomes) == locked
            locked = _locked_out(outcomes)
        return {host: outcomes[host] for host in variables}

    def _play(
        self, playbook: str, variables: Mapping[Host, Mapping[str, Any]], password: str | None
    ) -> dict[Host, Outcome]:
        if importlib.util.find_spec("ansible") is None:
            raise PowertalkError("this needs Ansible: install powertalk with its `deploy` extra")
        hosts = {f"host{number}": host for number, host in enumerate(variables)}
        entries = {alias: {**_login(host), **variables[host]} for alias, host in hosts.items()}
        with tempfile.TemporaryDirectory(prefix="powertalk-") as scratch:
            inventory, errors = Path(scratch, "inventory.json"), Path(scratch, "errors")
            inventory.write_text(json.dumps({"all": {"hosts": entries}}), encoding="utf-8")
            with self._start(playbook, inventory, errors, bool(password)) as process:
                assert process.stdin and process.stdout
                with process.stdin:
                    process.stdin.write(password or "")
                outcomes = self._follow(process.stdout, hosts)
            if process.returncode and not any(each.failure for each in outcomes.values()):
                said = errors.read_text(encoding="utf-8", errors="replace")
                raise PowertalkError(f"Ansible failed: {said.strip()}")
        return outcomes

    def _start(
        self, playbook: str, inventory: Path, errors: Path, has_password: bool
    ) -> subprocess.Popen[str]:
        command = [sys.executable, "-P", "-m", "ansible", "playbook", "-i", str(inventory)]
        command += ["--become-password-file=-"] * has_password
        settings = {
            "ANSIBLE_CONFIG": str(PLAYBOOKS / "ansible.cfg"),
            "ANSIBLE_STDOUT_CALLBACK": "powertalk_events",
            # Ansible will not start in a locale that is not UTF-8, or not installed.
            "LC_ALL": "en_US.UTF-8" if sys.platform == "darwin" else "C.UTF-8",
        }
        with errors.open("wb") as file:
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


def _locked_out(outcomes: Mapping[Host, Outcome]) -> list[Host]:
    refusals = (NEEDS_PASSWORD, WRONG_PASSWORD)
    return [host for host, outcome in outcomes.items() if outcome.failure in refusals]


def _login(host: Host) -> dict[str, str | int]:
    login = {"ansible_host": host.name, "ansible_user": host.user, "ansible_port": host.port}
    return {key: value for key, value in login.items() if value is not None}
