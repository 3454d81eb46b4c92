"""A lab's network: a laptop and hosts, each in a nameless network namespace, joined by veth."""

import os
import shutil
import subprocess
import termios

import pytest

from tests.launching import until
from tests.support import command

LAPTOP_IP = "192.0.2.1"


def require_root(*programs):
    if os.geteuid() != 0:
        pytest.skip("making network namespaces needs root")
    for program in ("unshare", "nsenter", "ip", *programs):
        if not shutil.which(program):
            pytest.skip(f"{program} is missing; see tests/deploy/debian-packages.txt")
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("root may not make namespaces here")


class Node:
    """Its namespaces last as long as a `cat` that ends with the test process at the latest."""

    def __init__(self, ip, folder):
        self.ip, self.folder, self.processes = ip, folder, []
        self.environment = dict(os.environ)
        self.holder = subprocess.Popen(
            ["unshare", "--net", "--mount", "sh", "-c", "ip link set lo up && echo && exec cat"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        assert self.holder.stdout.readline()

    def inside(self, *arguments):
        target = f"--target={self.holder.pid}"
        return ["nsenter", target, "--net", "--mount", f"--wd={self.folder}", *map(str, arguments)]

    def call(self, *arguments, stdin=""):
        return subprocess.check_output(self.inside(*arguments), input=stdin, text=True)

    def powertalk(self, *arguments, stdin=""):
        return subprocess.run(
            self.inside(*command(*arguments)),
            input=stdin,
            capture_output=True,
            text=True,
            timeout=240,
            env=self.environment,
            # With no terminal, a password is read from standard input.
            start_new_session=True,
        )

    def powertalk_at_a_terminal(self, *arguments, password):
        """Types the password once, when the terminal stops echoing. Returns status and output."""
        keyboard, terminal = os.openpty()
        process = subprocess.Popen(
            self.inside(*command(*arguments)),
            stdin=terminal,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            env=self.environment,
            start_new_session=True,
        )
        self.processes.append(process)
        until(lambda: process.poll() is not None or not _echoes(terminal))
        os.write(keyboard, f"{password}\n".encode())
        printed, _ = process.communicate(timeout=240)
        self.processes.remove(process)
        os.close(keyboard)
        os.close(terminal)
        return process.returncode, printed

    def start(self, arguments, log):
        with (self.folder / log).open("ab") as file:
            process = subprocess.Popen(
                self.inside("setpriv", "--pdeathsig=KILL", *arguments),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                env=self.environment,
            )
        self.processes.append(process)
        return process

    def await_log(self, log, text, times=1):
        path = self.folder / log
        until(lambda: path.read_text().count(text) >= times)

    def filter(self, rule=""):
        """Apply one nftables rule to all that comes in or goes out; or none."""
        chains = "".join(
            f"chain {hook} {{ type filter hook {hook} priority 0; {rule}\n}}\n"
            for hook in ("input", "output")
        )
        self.call("nft", "-f", "-", stdin=f"flush ruleset\ntable inet lab {{\n{chains}}}\n")

    def end_processes(self, keep=0):
        """All but the first `keep` that were started."""
        while len(self.processes) > keep:
            process = self.processes.pop()
            process.terminate()
            process.wait()

    def close(self):
        for process in (*self.processes, self.holder):
            process.kill()
            process.communicate()


class Network:
    def __init__(self, folder):
        self.folder, self.hosts = folder, []
        self.laptop = Node(LAPTOP_IP, folder)
        _configure(
            self.laptop,
            "link add switch address 02:00:00:00:00:01 up type bridge",
            f"address add {LAPTOP_IP}/24 dev switch",
        )

    def add_host(self):
        number = 11 + len(self.hosts)
        host = Node(f"192.0.2.{number}", self.folder)
        self.hosts.append(host)
        _configure(
            self.laptop,
            f"link add port{number} type veth peer name eth0 netns {host.holder.pid}",
            f"link set port{number} master switch up",
        )
        _configure(host, f"address add {host.ip}/24 dev eth0", "link set eth0 up")
        # With TCP's usual 200 ms for each lost packet, a lossy run would take minutes.
        _configure(self.laptop, f"route add {host.ip} dev switch rto_min 10ms")
        _configure(host, f"route add {LAPTOP_IP} dev eth0 rto_min 10ms")
        return host

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for node in (*self.hosts, self.laptop):
            node.close()


def _echoes(terminal):
    _, _, _, local_modes, *_ = termios.tcgetattr(terminal)
    return local_modes & termios.ECHO


def _configure(node, *commands):
    node.call("ip", "-batch", "-", stdin="\n".join(commands) + "\n")
