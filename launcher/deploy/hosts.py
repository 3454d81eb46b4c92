"""The host list: which DER's agent runs where. `deploy/hosts.toml` is an example."""

import ipaddress
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from launcher.scenario.der_names import DerNames
from launcher.scenario.toml import read_toml
from launcher.scenario.wording import counted, listed, nearest, quoted, shown
from powertalk.errors import InputError, Problem

KEYS = ("hosts", "grid", "listen", "packages")
SHAPE = 'a host list reads: hosts = ["pi@pi1.local", "pi@pi2.local"]'

# Nothing that matches means anything to a shell, to ssh's options or to a template.
WORD = r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}"
HOST = re.compile(
    rf"(?:(?P<user>{WORD})@)?(?:(?P<name>{WORD})|\[(?P<ipv6>[0-9A-Fa-f:.]+)])(?::(?P<port>[0-9]{{1,9}}))?"
)
REQUIREMENT = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.,<>=!~*+\[\] -]*")


class Host(NamedTuple):
    name: str
    user: str | None = None
    port: int | None = None

    @classmethod
    def parse(cls, text: object) -> "Host":
        """From `[user@]name[:port]`. Raises ValueError."""
        if not (isinstance(text, str) and (found := HOST.fullmatch(text.strip()))):
            raise ValueError(
                f"{shown(text)} is not a host; write name, user@name or user@name:port, "
                "with an IPv6 address in brackets"
            )
        port = int(found["port"]) if found["port"] else None
        if port is not None and not 0 < port < 2**16:
            raise ValueError(f"port {port} is not from 1 to 65535")
        return cls(found["name"] or str(ipaddress.IPv6Address(found["ipv6"])), found["user"], port)

    def __str__(self) -> str:
        user, port = f"{self.user}@" if self.user else "", f":{self.port}" if self.port else ""
        return user + (f"[{self.name}]" if ":" in self.name else self.name) + port


@dataclass(frozen=True)
class HostList:
    path: Path
    hosts: dict[str, Host]
    """By DER id."""
    grid: Host | None = None
    """This machine, as the hosts reach it."""
    listen: Host | None = None
    """What the grid binds, where a forwarded port makes that differ."""
    packages: tuple[str, ...] = ()
    """What users' classes import, beyond the agent's own dependencies."""


def load_hosts(path: Path, der_ids: Sequence[str], aliases: Mapping[str, str] = {}) -> HostList:
    """Raises InputError with every problem in the file. `aliases` is by id."""
    data, problems, names = _read(path), [], DerNames(der_ids, aliases)

    def reject(field: str, cause: str) -> None:
        problems.append(Problem(str(path), field, cause))

    for key in data:
        if key not in KEYS:
            reject(quoted(key), f"is not a key of a host list{_choices(key, KEYS)}")
    hosts = {}
    for field, der, text in _placements(data.get("hosts"), names, reject):
        if der in hosts:
            reject(field, f"DER {quoted(der)} already has a host, under its other name")
        try:
            hosts[der] = Host.parse(text)
        except ValueError as error:
            reject(field, str(error))
    addresses = {}
    for key in data.keys() & {"grid", "listen"}:
        try:
            addresses[key] = _address(data[key])
        except ValueError as error:
            reject(key, str(error))
    packages = data.get("packages", [])
    if not (isinstance(packages, list) and all(map(_is_requirement, packages))):
        reject("packages", 'must be a list of requirements, such as ["pandas>=2"]')
    if problems:
        raise InputError(problems)
    return HostList(path, hosts, packages=tuple(packages), **addresses)


def _read(path: Path) -> dict[str, Any]:
    try:
        return read_toml(path)
    except InputError as error:
        raise InputError([*error.problems, Problem(str(path), "", SHAPE)]) from None


def _placements(
    hosts: object, names: DerNames, reject: Callable[[str, str], None]
) -> Iterator[tuple[str, str, object]]:
    """Each entry's field, DER and host. A list takes the DERs in the scenario's order."""
    der_ids = names.ids
    if not (hosts and isinstance(hosts, list | dict)):
        reject("hosts", f"names no host; {SHAPE}")
    elif isinstance(hosts, list):
        if len(hosts) > len(der_ids):
            reject("hosts", f"has {len(hosts)} hosts for {counted(len(der_ids), 'DER')}")
        for number, (der, host) in enumerate(zip(der_ids, hosts, strict=False)):
            yield f"hosts[{number}]", der, host
    else:
        for der, host in hosts.items():
            field = f"hosts.{quoted(der)}"
            if isinstance(host, dict):
                reject(field, "must be a host; an id with a dot in it goes in quotes")
            elif cause := names.ambiguity(der):
                reject(field, cause)
            elif der in names.meanings:
                yield field, names.id_of(der), host
            elif der in KEYS:
                reject(field, "belongs above the line [hosts]")
            else:
                reject(field, f"the scenario has no such DER{_choices(der, der_ids)}")


def _address(text: object) -> Host:
    if not (isinstance(text, str) and HOST.fullmatch(text.strip())) or "@" in text:
        raise ValueError(f'{shown(text)} is not an address, such as "192.168.1.10:7700"')
    return Host.parse(text)


def _is_requirement(text: object) -> bool:
    return isinstance(text, str) and bool(REQUIREMENT.fullmatch(text))


def _choices(word: str, known: Sequence[str]) -> str:
    if near := nearest(word, known):
        return f"; did you mean {quoted(near)}?"
    return f"; there are {listed([quoted(each) for each in known])}"
