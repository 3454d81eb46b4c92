"""An agent gives up, for good, all access that it does not need. Linux only.

Landlock limits files, TCP ports and signals. A seccomp filter closes the routes between processes
that Landlock leaves open. Both bind this thread and those it starts later, so confine first.
Raspberry Pi OS has no Landlock. There the systemd unit hides the files, which the agent checks.
"""

import ctypes
import importlib.util
import itertools
import logging
import os
import platform
import site
import struct
import sys
import sysconfig
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path

from agents.file_reach import open_doors, readable_data
from agents.syscall_filter import syscall_filter

log = logging.getLogger("agent")

#: From linux/landlock.h. The call numbers are the same on every architecture.
CREATE_RULESET, ADD_RULE, RESTRICT_SELF = 444, 445, 446
RULE_PATH, RULE_PORT = 1, 2
WRITE_FILE, READ_FILE, READ_DIR = 1 << 1, 1 << 2, 1 << 3
REMOVE_FILE, MAKE_FILE, TRUNCATE = 1 << 5, 1 << 8, 1 << 14
BIND_TCP, CONNECT_TCP = 1, 2
SCOPE_SOCKETS_AND_SIGNALS = 3
#: How many kinds of file access each version knows; later versions know 16.
FILE_RIGHTS = {1: 13, 2: 14, 3: 15, 4: 15}
NETWORK_VERSION, SIGNALS_VERSION = 4, 6

PR_SET_SECCOMP, SECCOMP_FILTER, PR_SET_NO_NEW_PRIVS = 22, 2, 38
CAPABILITY_VERSION = 0x20080522

OWN_PACKAGES = ("agents", "powertalk", "daqp", "msgpack", "numpy", "scipy", "zmq")
SYSTEM_FOLDERS = ("/lib", "/lib64", "/usr/lib", "/usr/local/lib")
SYSTEM_FILES = ("/etc/ld.so.cache", "/etc/localtime", "/dev/urandom")


def is_confined(in_force: Collection[str]) -> bool:
    """Whether what `confine` returned keeps an agent from both files and other processes."""
    return "seccomp" in in_force and ("landlock-files" in in_force or "unit-files" in in_force)


def confine(
    state: Path,
    port: int,
    packages: Iterable[str],
    hidden: Iterable[Path],
    bundle: Path | None = None,
) -> list[str]:
    """Keep Python, `packages`, the `state` folder and one TCP port. Returns what is in force."""
    if sys.platform != "linux":
        return []
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0):
        return []
    code_roots, hidden = _code_roots(packages), [path.resolve() for path in hidden]
    in_force = _landlock(libc, state, port, code_roots, hidden)
    if program := syscall_filter(platform.machine()):
        code = ctypes.create_string_buffer(program)
        header = struct.pack("HP", len(program) // 8, ctypes.addressof(code))
        if not libc.prctl(PR_SET_SECCOMP, SECCOMP_FILTER, header, 0, 0):
            in_force.append("seccomp")
    if in_force:
        # Root's capabilities would be a way round both.
        libc.capset(struct.pack("Ii", CAPABILITY_VERSION, 0), bytes(24))
    own = [state, bundle] if bundle else [state]
    if "landlock-files" not in in_force and _is_walled_in(code_roots, own, hidden):
        in_force.insert(0, "unit-files")
    return in_force


def _is_walled_in(code_roots: set[Path], own: list[Path], hidden: list[Path]) -> bool:
    """Whether the files that Landlock would have closed are out of reach without it."""
    python = {Path(sys.executable).resolve()}
    if sys.prefix != sys.base_prefix:
        python.add(Path(sys.prefix).resolve())
    mine = {path.resolve() for path in (*own, Path("/proc/self"))}
    doors = open_doors(Path("/"), code_roots | python, mine)
    door = next(itertools.chain(doors, *map(readable_data, hidden)), None)
    if door:
        log.info("there is no Landlock, and nothing else keeps this agent from %s", door)
    return door is None


def _landlock(
    libc: ctypes.CDLL, state: Path, port: int, code_roots: set[Path], hidden: list[Path]
) -> list[str]:
    version = libc.syscall(CREATE_RULESET, None, 0, 1)
    if version < 1:
        return []
    known = (1 << FILE_RIGHTS.get(version, 16)) - 1
    network = (BIND_TCP | CONNECT_TCP) * (version >= NETWORK_VERSION)
    scopes = SCOPE_SOCKETS_AND_SIGNALS * (version >= SIGNALS_VERSION)
    ruleset = libc.syscall(CREATE_RULESET, struct.pack("QQQ", known, network, scopes), 24, 0)
    if ruleset < 0:
        return []
    rules = [rule for root in code_roots for rule in _readable(root, hidden)]
    rules.append((state, READ_FILE | READ_DIR | WRITE_FILE | REMOVE_FILE | MAKE_FILE | TRUNCATE))
    rules.append((Path(os.devnull), READ_FILE | WRITE_FILE))
    for path, rights in rules:
        handle = os.open(path, os.O_PATH)
        libc.syscall(ADD_RULE, ruleset, RULE_PATH, struct.pack("=Qi", rights & known, handle), 0)
        os.close(handle)
    if network:
        libc.syscall(ADD_RULE, ruleset, RULE_PORT, struct.pack("QQ", CONNECT_TCP, port), 0)
    failed = libc.syscall(RESTRICT_SELF, ruleset, 0)
    os.close(ruleset)
    parts = {"landlock-files": True, "landlock-network": network, "landlock-signals": scopes}
    return [] if failed else [name for name, present in parts.items() if present]


def _code_roots(packages: Iterable[str]) -> set[Path]:
    """Libraries only. The rest of `sys.path` may be a project folder, with scenarios in it."""
    roots = [*SYSTEM_FOLDERS, *SYSTEM_FILES, *site.getsitepackages(), site.getusersitepackages()]
    roots += [sysconfig.get_path("stdlib"), f"{sys.base_prefix}/lib"]
    for package in (*OWN_PACKAGES, *packages):
        if spec := importlib.util.find_spec(package):
            roots += spec.submodule_search_locations or [spec.origin or ""]
    return {Path(root).resolve() for root in roots if root and os.access(root, os.R_OK)}


def _readable(root: Path, hidden: list[Path]) -> Iterator[tuple[Path, int]]:
    """Rules only grant, so a folder with something hidden in it is granted piece by piece."""
    if root in hidden or root.is_symlink():
        return
    if not root.is_dir():
        yield root, READ_FILE
    elif any(path.is_relative_to(root) for path in hidden):
        yield root, READ_DIR
        for child in root.iterdir():
            yield from _readable(child, hidden)
    else:
        yield root, READ_FILE | READ_DIR
