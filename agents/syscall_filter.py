"""A seccomp program that leaves an agent outgoing TCP as its only way to another process."""

import errno
import socket
import struct

#: Each architecture's audit number, then the numbers of the system calls, from its unistd.h.
MACHINES = {"x86_64": (0xC000003E, 0), "aarch64": (0xC00000B7, 1)}
SOCKET = (41, 198)
REFUSED = {
    "socketpair": (53, 199),
    "bind": (49, 200),
    "listen": (50, 201),
    "ptrace": (101, 117),
    "process_vm_readv": (310, 270),
    "process_vm_writev": (311, 271),
    "shmget": (29, 194),
    "shmat": (30, 196),
    "semget": (64, 190),
    "semop": (65, 193),
    "semctl": (66, 191),
    "semtimedop": (220, 192),
    "msgget": (68, 186),
    "msgsnd": (69, 189),
    "msgrcv": (70, 188),
    "mq_open": (240, 180),
    "add_key": (248, 217),
    "request_key": (249, 218),
    "keyctl": (250, 219),
    "io_uring_setup": (425, 425),
}
#: On x86_64 the same calls exist again from this number up, for the x32 interface.
X32 = 0x40000000

LOAD, AND, IF_EQUAL, IF_AT_LEAST, RETURN = 0x20, 0x54, 0x15, 0x35, 0x06
ALLOW, REFUSE = 0x7FFF0000, 0x00050000 | errno.EACCES
#: Offsets in struct seccomp_data.
CALL, ARCHITECTURE, FAMILY, TYPE, PROTOCOL = 0, 4, 16, 24, 32


def syscall_filter(machine: str) -> bytes:
    """Classic BPF, or nothing for an architecture whose numbers are not listed here."""
    if machine not in MACHINES or struct.calcsize("P") != 8:
        return b""
    architecture, column = MACHINES[machine]
    program = _load(ARCHITECTURE) + _refuse_unless(architecture) + _load(CALL)
    program += _refuse_if(IF_AT_LEAST, X32)
    for numbers in REFUSED.values():
        program += _refuse_if(IF_EQUAL, numbers[column])
    program += _step(IF_EQUAL, SOCKET[column], if_true=1) + _step(RETURN, ALLOW)
    program += _load(FAMILY) + _refuse_unless(socket.AF_INET, socket.AF_INET6)
    program += _load(TYPE) + _step(AND, 0xF) + _refuse_unless(socket.SOCK_STREAM)
    program += _load(PROTOCOL) + _refuse_unless(0, socket.IPPROTO_TCP)
    return program + _step(RETURN, ALLOW)


def _step(code: int, value: int, if_true: int = 0, if_false: int = 0) -> bytes:
    return struct.pack("HBBI", code, if_true, if_false, value)


def _load(offset: int) -> bytes:
    return _step(LOAD, offset)


def _refuse_if(test: int, value: int) -> bytes:
    return _step(test, value, if_false=1) + _step(RETURN, REFUSE)


def _refuse_unless(*values: int) -> bytes:
    tests = [_step(IF_EQUAL, value, if_true=len(values) - n) for n, value in enumerate(values)]
    return b"".join(tests) + _step(RETURN, REFUSE)
