"""On PYTHONPATH, this takes from an interpreter and its children what Windows does not have."""

import asyncio
import os
import select
import signal
import socket
import sys
import time

MODULES = "fcntl grp pty pwd readline resource syslog termios tty"
NAMES = {
    os: "O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_PATH chown fchmod fchown fork geteuid "
    "getgid getloadavg getpgid getuid killpg mkfifo nice pread pwrite sched_getaffinity setpgid "
    "setsid statvfs",
    select: "POLLHUP POLLIN epoll poll",
    signal: "SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGQUIT SIGSTOP SIGUSR1 alarm pthread_sigmask "
    "setitimer",
    socket: "SO_REUSEPORT",
    time: "clock_gettime tzset",
}


def not_on_windows(*_):
    raise NotImplementedError


sys.modules.update(dict.fromkeys(MODULES.split()))
for module, names in NAMES.items():
    for name in names.split():
        delattr(module, name)
asyncio.SelectorEventLoop.add_signal_handler = not_on_windows
