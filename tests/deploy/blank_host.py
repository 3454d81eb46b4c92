"""A stand-in for a blank Pi: systemd, journald, sshd and sudo, booted by systemd-nspawn.

It has this machine's /usr, read-only. All else is on a tmpfs of its own, and survives a reboot.
"""

import contextlib
import functools
import os
import secrets
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.launching import until

PROGRAMS = ("systemd-nspawn", "sshd", "ssh", "ssh-keygen", "sudo", "dbus-daemon", "nft")
LANDLOCK = "landlock_create_ruleset landlock_add_rule landlock_restrict_self"
PAM = "".join(f"{kind} required pam_unix.so\n" for kind in ("auth", "account", "session"))
FILES = {
    "passwd": "root:x:0:0::/root:/bin/sh\npi:x:1000:1000::/home/pi:/bin/sh\n"
    "sshd:x:100:100::/run/sshd:/bin/false\nmessagebus:x:101:101::/:/bin/false\n",
    "group": "root:x:0:\npi:x:1000:\nsshd:x:100:\nmessagebus:x:101:\n",
    "shadow": "root:*:::::::\npi:*:::::::\n",
    "hosts": "127.0.0.1 localhost pi\n",
    "nsswitch.conf": "passwd: files systemd\ngroup: files systemd\nhosts: files\n",
    "pam.d/other": PAM,
    "sudoers": "pi ALL=(ALL) NOPASSWD: ALL\n",
    "ssh/sshd_config": "HostKey /etc/ssh/key\nPasswordAuthentication no\n"
    "Subsystem sftp internal-sftp\n",
    "systemd/system/sshd.service": "[Service]\nType=notify\nRuntimeDirectory=sshd\n"
    "ExecStart=/usr/sbin/sshd -D\n",
    # As Raspberry Pi OS has it, under /usr/lib.
    "systemd/journald.conf.d/40-rpi-volatile-storage.conf": "[Journal]\nStorage=volatile\n",
    # In place of the stock targets, which would start whatever this machine has installed.
    "systemd/system/sysinit.target": "[Unit]\nDefaultDependencies=no\n",
    "systemd/system/multi-user.target": "[Unit]\nRequires=basic.target\nAfter=basic.target\n"
    "Wants=sshd.service dbus.service\n",
}
#: Moves into the cgroup given, and shows only that to what follows.
IN_CGROUP = """
echo $$ >"$0/cgroup.procs"
exec unshare --cgroup --pid --kill-child --mount-proc sh -ec "$@"
"""
FRESH_MOUNTS = """
mount -t tmpfs tmpfs /run
mount -t tmpfs tmpfs /sys/fs/cgroup
mount -t cgroup2 cgroup2 /sys/fs/cgroup
exec "$0" "$@"
"""


def make_key(path):
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", path], check=True)
    return path.with_name(f"{path.name}.pub").read_text()


class BlankHost:
    def __init__(self, node, disk, authorized_key):
        self.node, self.disk, self.process = node, disk, None
        self.cgroup = _cgroup_tree() / f"powertalk-test-{secrets.token_hex(4)}"
        node.call("mount", "--mkdir", "--types=tmpfs", "--options=mode=755", "tmpfs", disk)
        self.root = root = Path(f"/proc/{node.holder.pid}/root{disk}")
        for folder in ("usr", "opt", "home/pi/.ssh", "etc"):
            (root / folder).mkdir(parents=True)
        for link in ("bin", "sbin", "lib", "lib64"):
            (root / link).symlink_to(f"usr/{link}")
        for name in ("ld.so.cache", "os-release"):
            shutil.copy(f"/etc/{name}", root / "etc")
        for name, text in {**FILES, "machine-id": f"{secrets.token_hex(16)}\n"}.items():
            (root / "etc" / name).parent.mkdir(parents=True, exist_ok=True)
            (root / "etc" / name).write_text(text)
        for stock in Path("/usr/lib/systemd/system").glob("*.target.wants/*"):
            if not stock.name.startswith(("dbus.", "systemd-journald", "systemd-journal-flush")):
                mask = root / "etc/systemd/system" / stock.parent.name / stock.name
                mask.parent.mkdir(exist_ok=True)
                mask.symlink_to("/dev/null")
        (root / "home/pi/.ssh/authorized_keys").write_text(authorized_key)
        os.chown(root / "home/pi", 1000, 1000)
        self.host_key = make_key(root / "etc/ssh/key")

    def boot(self, landlock=False):
        """Raspberry Pi OS's kernels have bpf, which nspawn would refuse, and no Landlock."""
        calls = ("bpf", LANDLOCK if landlock else f"~{LANDLOCK}")
        # As systemd-tmpfiles does on a full system.
        for leftover in self.root.glob("var/tmp/systemd-private-*"):
            shutil.rmtree(leftover)
        self.cgroup.mkdir()
        nspawn = [
            # Left to guess, it would write into this machine's version 1 cgroups.
            *("env", "SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1"),
            *("systemd-nspawn", "--quiet", "--register=no", "--keep-unit", "--machine=pi"),
            *(f"--directory={self.disk}", "--bind-ro=/usr", "--console=read-only"),
            *("--link-journal=no", "--resolv-conf=off", "--timezone=off"),
            *("--capability=CAP_NET_ADMIN", *(f"--system-call-filter={each}" for each in calls)),
            *("--boot", "systemd.unit=multi-user.target"),
        ]
        arguments = ["sh", "-ec", IN_CGROUP, self.cgroup, FRESH_MOUNTS, *nspawn]
        self.process = self.node.start(arguments, f"{self.disk.name}.console")
        until(lambda: self.node.call("ss", "--no-header", "--listening", "--tcp", "sport = 22"))

    def pull_the_plug(self):
        """The kernel ends all in a PID namespace along with its first process."""
        if self.process:
            self.process.kill()
            self.process.wait()
        for folder, _, _ in os.walk(self.cgroup, topdown=False):
            until(functools.partial(_removed, folder))


def _removed(folder):
    with contextlib.suppress(OSError):
        Path(folder).rmdir()
    return not Path(folder).exists()


def _cgroup_tree():
    for tree in map(Path, ("/sys/fs/cgroup", "/sys/fs/cgroup/unified")):
        if (tree / "cgroup.controllers").exists() and os.access(tree, os.W_OK):
            return tree
    pytest.skip("booting systemd needs a writable cgroup2 tree")
