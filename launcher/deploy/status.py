"""How each agent's service is doing, from what its host said."""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from launcher.deploy.ansible import Outcome
from launcher.deploy.fleet_folder import agent_name, bundle_path
from launcher.deploy.hosts import Host
from launcher.scenario.wording import listed
from launcher.terminal.console import printable

STATES = {"active": "running", "activating": "restarting", "inactive": "stopped"}
REMEDIES = {
    "not installed": "run `powertalk deploy`",
    "stale": "its bundle is not this fleet's; run `powertalk deploy` again",
    "stopped": "run `powertalk deploy start`",
}
#: By the host's fact that is false.
WARNINGS = {
    "lasting_journal": (
        "the journal of {hosts} is kept in memory, so a reboot loses the agents' logs; "
        "`powertalk deploy` moves it to the disk, unless a setting of yours keeps it there"
    ),
    "memory_cgroup": (
        "no memory cgroup on {hosts}, so only the looser LimitDATA caps an agent; "
        "on a Pi, add cgroup_enable=memory to /boot/firmware/cmdline.txt"
    ),
}


class AgentStatus(NamedTuple):
    der_id: str
    host: Host
    state: str
    restarts: int = 0
    last_line: str = ""


def agent_statuses(
    folder: Path, ders: dict[Host, list[str]], outcomes: dict[Host, Outcome]
) -> list[AgentStatus]:
    return [_status(folder, der, host, outcomes[host]) for host in ders for der in ders[host]]


def troubles(statuses: list[AgentStatus]) -> Iterator[str]:
    for der, host, state, *_ in statuses:
        if state not in ("running", "unknown"):
            remedy = REMEDIES.get(state, "`powertalk deploy logs` fetches its log")
            yield f"DER {der} on {host}: {state}; {remedy}"


def warnings(outcomes: dict[Host, Outcome]) -> Iterator[str]:
    for fact, warning in WARNINGS.items():
        if hosts := [host for host, each in outcomes.items() if each.answer.get(fact) is False]:
            yield warning.format(hosts=listed(hosts))


def _status(folder: Path, der: str, host: Host, outcome: Outcome) -> AgentStatus:
    if outcome.failure:
        return AgentStatus(der, host, "unknown")
    service = outcome.answer["agents"].get(agent_name(der))
    if service is None:
        return AgentStatus(der, host, "not installed")
    state = STATES.get(service["state"], service["state"])
    path = bundle_path(folder, der)
    if not path.exists() or service["bundle"] != hashlib.sha256(path.read_bytes()).hexdigest():
        state = "stale"
    last_line = service["log"].strip().rpartition("\n")[2]
    return AgentStatus(der, host, printable(state), service["restarts"], printable(last_line))
