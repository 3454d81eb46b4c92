"""Where the agents find the grid. It is an IP address, as their unit allows no DNS."""

import contextlib
import socket
import subprocess
from ipaddress import ip_address
from typing import NamedTuple

from launcher.deploy.hosts import Host, HostList
from launcher.scenario.wording import listed, quoted
from powertalk.errors import InputError, Problem

DEFAULT_PORT = 7700
REMEDY = 'give this machine\'s address as the hosts reach it, such as grid = "192.168.1.10"'


class GridAddress(NamedTuple):
    ip: str
    endpoint: str
    """What the agents dial."""
    listen: str
    """What the grid binds."""


def grid_address(host_list: HostList) -> GridAddress:
    grid, listen = host_list.grid, host_list.listen
    ip = _named_ip(host_list, "grid", grid) if grid else _facing_ip(host_list)
    port = (grid and grid.port) or DEFAULT_PORT
    if ip_address(ip).is_unspecified:
        raise _refusal(host_list, "grid", f"no host can dial {ip}; {REMEDY}")
    if grid and ip_address(ip).is_loopback and not all(map(_is_here, host_list.hosts.values())):
        raise _refusal(host_list, "grid", f"on another host, {ip} is that host itself; {REMEDY}")
    bound = _named_ip(host_list, "listen", listen) if listen else ip
    if not _is_own(bound):
        hint = "" if listen else "; if a router forwards the port to it, set `listen` as well"
        cause = f"{bound} is not an address of this machine{hint}"
        raise _refusal(host_list, "listen" if listen else "grid", cause)
    bound_port = (listen and listen.port) or port
    return GridAddress(ip, f"tcp://{Host(ip, port=port)}", f"tcp://{Host(bound, port=bound_port)}")


def _named_ip(host_list: HostList, key: str, host: Host) -> str:
    if ip := _lookup(host.name):
        return ip
    raise _refusal(host_list, key, f"cannot find the address of {quoted(host.name)}")


def _facing_ip(host_list: HostList) -> str:
    """The address from which this machine reaches the hosts. One that is off has no say."""
    hosts = dict.fromkeys(host_list.hosts.values())
    ips = {ip for host in hosts if (ip := _source_ip(host))}
    ips = {ip for ip in ips if not ip_address(ip).is_loopback} or ips
    if len(ips) == 1:
        return ips.pop()
    if ips:
        cause = f"this machine reaches the hosts from {listed(sorted(ips))}; {REMEDY}"
        raise _refusal(host_list, "grid", cause)
    names = listed([host.name for host in hosts])
    cause = f"cannot find {names} on the network; check the names and the power, or {REMEDY}"
    raise _refusal(host_list, "hosts", cause)


def _source_ip(host: Host) -> str | None:
    if ip := _lookup(_real_name(host)):
        # Connecting a datagram socket picks a route, and sends nothing.
        with contextlib.suppress(OSError), _datagram_socket(ip) as probe:
            probe.connect((ip, DEFAULT_PORT))
            return str(probe.getsockname()[0])
    return None


def _is_here(host: Host) -> bool:
    ip = _lookup(_real_name(host))
    return ip is not None and _is_own(ip)


def _is_own(ip: str) -> bool:
    with contextlib.suppress(OSError), _datagram_socket(ip) as probe:
        probe.bind((ip, 0))
        return True
    return False


def _real_name(host: Host) -> str:
    """The name may be an alias in the user's SSH configuration."""
    with contextlib.suppress(OSError):
        ssh = subprocess.run(["ssh", "-G", "--", host.name], capture_output=True, text=True)
        for line in ssh.stdout.splitlines():
            if line.startswith("hostname "):
                return line.removeprefix("hostname ")
    return host.name


def _lookup(name: str) -> str | None:
    try:
        found = socket.getaddrinfo(name, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return None
    *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
    return str(address[0])


def _datagram_socket(ip: str) -> socket.socket:
    return socket.socket(socket.AF_INET6 if ":" in ip else socket.AF_INET, socket.SOCK_DGRAM)


def _refusal(host_list: HostList, field: str, cause: str) -> InputError:
    return InputError(Problem(str(host_list.path), field, cause))
