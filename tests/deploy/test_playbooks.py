"""`powertalk deploy` from an installed wheel, over a real sshd, to a real systemd."""

import functools
import json
import platform
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from benchmarks.grids import grid_data
from launcher.api import Run, build_scenario, save_scenario
from launcher.deploy import wheelhouse
from launcher.deploy.fleet_folder import agent_name
from tests.deploy.blank_host import FILES, PROGRAMS, BlankHost, make_key
from tests.deploy.network import LAPTOP_IP, Network, Node, require_root
from tests.launching import until
from tests.support import ROOT, command, nearly, numbers, simulated, statuses

#: Each of these means something to Jinja, to systemd or to a shell.
ODD_ID = "-{{ 7*7 }} %h $HOME `id` 'é\""
FLEET = ("--fleet", "my {{ fleet }} $HOME")
PASSWORD = "{{ two }} $words"
APPLICATION = """
import os
from agents.api import EconomicDispatch

DOORS = {
    "its own state": ("/var/lib/powertalk/2/note", "w"),
    "the system's settings": ("/etc/passwd", "r"),
    "a scenario left on the host": ("/opt/grid.toml", "r"),
    "shared memory": ("/dev/shm/note", "w"),
    "temporary files": ("/tmp/note", "w"),
    "its own code": ("/opt/powertalk/venv/note", "w"),
    "the machine's load": ("/proc/stat", "r"),
    "another process": ("/proc/1/cmdline", "r"),
}

class Probe(EconomicDispatch):
    def observe(self, estimate):
        for name, door in DOORS.items() if os.path.exists("/opt/powertalk/venv") else ():
            try:
                open(*door).close()
                self.context.note(name)
            except OSError:
                pass
"""
SEND_FROM_UNIT = """
import os, socket, sys
cgroup, *addresses = sys.argv[1:]
with open(f"/sys/fs/cgroup{cgroup}/cgroup.procs", "w") as file:
    file.write(str(os.getpid()))
for address in addresses:
    try:
        socket.socket(type=socket.SOCK_DGRAM).sendto(b"", (address, 7700))
        print("sent")
    except PermissionError:
        print("blocked")
"""


@dataclass
class Lab:
    folder: Path
    laptop: Node
    pi: BlankHost

    def powertalk(self, *arguments, status=0, stdin=""):
        done = self.laptop.powertalk(*arguments, *FLEET, stdin=stdin)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def deploy(self, *ders):
        return self.powertalk(*self.deploy_arguments(*ders))

    def deploy_arguments(self, *ders):
        lines = [f'{json.dumps(der)} = "pi@bench"' for der in ders]
        (self.folder / "hosts.toml").write_text("\n".join(["[hosts]", *lines]))
        return "deploy", "grid.toml", "hosts.toml", "--wheelhouse", "wheels"

    def make_sudo_want_a_password(self):
        self.on_pi("/usr/sbin/chpasswd --crypt-method SHA512", f"pi:{PASSWORD}\n")
        (self.pi.root / "etc/sudoers").write_text("pi ALL=(ALL) ALL\n")

    def on_pi(self, script, stdin=""):
        return self.laptop.call("ssh", "pi@bench", f"sudo {script}", stdin=stdin)

    def unit(self, der, key):
        name = f"powertalk-agent@{agent_name(der)}"
        return self.on_pi(f"systemctl show --value --property={key} {name}").strip()


@pytest.fixture
def lab(tmp_path):
    """Neither the laptop nor the Pi has the internet."""
    require_root(*PROGRAMS)
    with Network(tmp_path) as network:
        pi = BlankHost(network.add_host(), tmp_path / "pi", make_key(tmp_path / "key"))
        (tmp_path / "known_hosts").write_text(f"{pi.node.ip} {pi.host_key}")
        (tmp_path / "ssh_config").write_text(
            f"IdentityFile {tmp_path}/key\nUserKnownHostsFile {tmp_path}/known_hosts\n"
            # The default, post-quantum exchange is most of what a login costs.
            "KexAlgorithms curve25519-sha256\n"
            f"Host bench stranger\nHostName {pi.node.ip}\nHost stranger\nHostKeyAlias stranger\n"
        )
        network.laptop.call("mount", "--bind", "ssh_config", "/etc/ssh/ssh_config")
        network.laptop.environment["ANSIBLE_HOME"] = str(tmp_path / "ansible")
        try:
            pi.boot()
            yield Lab(tmp_path, network.laptop, pi)
        finally:
            pi.pull_the_plug()


def test_the_life_of_a_fleet(lab, package_index):
    """One test, as each step needs the last and an install takes long."""
    install_powertalk_from_a_wheel(lab)
    data = grid_data(3, epochs=3)
    data["der"][0]["id"] = ODD_ID
    data["der"][1]["application"] = f"{lab.folder}/probe.py:Probe"
    data["fault"] = [
        {"kind": "restart", "der": ODD_ID, "epoch": 1, "slot": 5},
        {"kind": "drop", "der": "2", "epoch": 1, "slots": 9, "probability": 0.5},
        {"kind": "kill", "der": "2", "epoch": 2, "slot": 5},
    ]
    (lab.folder / "probe.py").write_text(APPLICATION)
    (lab.pi.root / "opt/grid.toml").write_text("")
    save_scenario(scenario := build_scenario(data), lab.folder / "grid.toml")

    check_the_first_install_asks_for_the_password_once(lab)
    check_the_host_holds_the_agent_and_no_more(lab)
    check_the_unit_confines(lab)
    check_a_second_install_changes_nothing(lab)
    check_a_run_with_faults_is_as_if_local(lab, scenario)
    check_a_hole_in_the_unit_is_noticed(lab)
    check_an_upgrade_restarts_one_agent_and_retires_the_other(lab)
    check_logs_stop_and_start(lab)
    check_the_agent_rejoins_after_a_power_cut(lab)
    check_removal_leaves_nothing(lab)


def install_powertalk_from_a_wheel(lab):
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", lab.folder / "site", ROOT], check=True)
    lab.laptop.environment["PYTHONPATH"] = str(lab.folder / "site")
    version = subprocess.check_output(["/usr/bin/python3", "--version"], text=True).split()[1]
    python, _, micro = version.rpartition(".")
    glibc_minor = int(platform.libc_ver()[1].split(".")[1])
    here = wheelhouse.Platform(platform.machine(), python, glibc_minor, int(micro))
    wheelhouse.download(lab.folder / "wheels", here)


def check_the_first_install_asks_for_the_password_once(lab):
    lab.make_sudo_want_a_password()
    arguments = (*lab.deploy_arguments(ODD_ID, "2"), *FLEET)
    status, printed = lab.laptop.powertalk_at_a_terminal(*arguments, password=PASSWORD)
    assert (status, printed.count("sudo password on pi@bench")) == (0, 1), printed
    assert ODD_ID in printed
    assert PASSWORD not in printed
    (lab.pi.root / "etc/sudoers").write_text(FILES["sudoers"])


def check_the_host_holds_the_agent_and_no_more(lab):
    code = lab.pi.root / "opt/powertalk"
    installed = {path.name.partition("-")[0] for path in code.rglob("site-packages/*.dist-info")}
    dependencies = {"click", "daqp", "msgpack", "numpy", "pyzmq", "scipy"}
    assert installed == {*dependencies, "pip", "powertalk_agent"}
    assert not list(code.rglob("launcher/examples"))
    bundles = {p.stem: p.stat().st_mode & 0o777 for p in lab.pi.root.glob("etc/powertalk/*")}
    assert bundles == {agent_name(ODD_ID): 0o600, "2": 0o600}


def check_the_unit_confines(lab):
    assert lab.on_pi("systemd-analyze verify --man=no powertalk-agent@2.service 2>&1") == ""
    pids = [lab.unit(der, "MainPID") for der in (ODD_ID, "2")]
    users = lab.on_pi(f"stat --format=%u /proc/{pids[0]} /proc/{pids[1]}").split()
    assert len({"0", "1000", *users}) == 4
    cgroup = lab.unit("2", "ControlGroup")
    script = f"python3 - '{cgroup}' {LAPTOP_IP} {lab.pi.node.ip} 127.0.0.1"
    assert lab.on_pi(script, SEND_FROM_UNIT).split() == ["sent", "blocked", "blocked"]


def check_a_second_install_changes_nothing(lab):
    def snapshot():
        paths = [path for top in ("etc", "opt") for path in (lab.pi.root / top).rglob("*")]
        return {path: path.lstat().st_mtime_ns for path in paths}, lab.unit("2", "MainPID")

    before = snapshot()
    assert "Nothing needed changing" in lab.deploy(ODD_ID, "2")
    assert snapshot() == before


def check_a_run_with_faults_is_as_if_local(lab, scenario):
    lab.powertalk("run", "grid.toml", "--out", "faults", "--confine", "require")
    epochs = Run(lab.folder / "faults").epochs
    assert epochs[0]["agents"]["2"]["notes"] == ["its own state"]
    local = json.loads(json.dumps(simulated(scenario)))
    for epoch in local[:2]:
        # The probe tries its doors only on the Pi.
        epoch["agents"]["2"]["notes"] = ["its own state"]
    assert numbers(epochs) == nearly(numbers(local))
    assert [statuses(epoch).count("dead") for epoch in epochs] == [0, 1, 1]
    assert epochs[0]["agents"][ODD_ID]["pid"] != epochs[2]["agents"][ODD_ID]["pid"]
    until(lambda: lab.unit("2", "NRestarts") == "1")
    result = Run(lab.folder / "faults").result
    assert result["confinement"]["2"] == ["unit-files", "seccomp"]
    assert not [notice for notice in result["notices"] if "confine" in notice]
    assert (lab.folder / "faults/report.html").exists()


def check_a_hole_in_the_unit_is_noticed(lab):
    hole = lab.pi.root / "etc/systemd/system/powertalk-agent@2.service.d/hole.conf"
    hole.parent.mkdir()
    hole.write_text("[Service]\nBindReadOnlyPaths=/opt/grid.toml\n")
    lab.on_pi("sh -c 'systemctl daemon-reload && systemctl restart powertalk-agent@2'")
    log = functools.partial(lab.on_pi, "journalctl --unit=powertalk-agent@2 --lines=3")
    until(lambda: "confined by ['seccomp']" in log())
    assert "keeps this agent from /opt/grid.toml" in log()
    shutil.rmtree(hole.parent)


def check_an_upgrade_restarts_one_agent_and_retires_the_other(lab):
    with (lab.folder / "site/agents/__init__.py").open("a") as file:
        file.write("print('a newer agent', flush=True)\n")
    save_scenario(build_scenario(grid_data(3)), lab.folder / "grid.toml")
    lab.deploy("2")
    assert lab.unit(ODD_ID, "ActiveState") == "inactive"
    assert not list(lab.pi.root.rglob(f"*{agent_name(ODD_ID)}*"))
    assert len(list(lab.pi.root.glob("opt/powertalk/wheels/powertalk*"))) == 1


def check_the_agent_rejoins_after_a_power_cut(lab):
    options = ("--out", "cut", "--epochs", 10_000, "--patience", 1, "--no-report", *FLEET)
    running = lab.laptop.start(command("run", "grid.toml", *options), "cut.log")
    lab.laptop.await_log("cut.log", "epoch 1:")
    # Without the filter, the kernel would tell the grid that the connection has closed.
    lab.pi.node.filter("meta l4proto tcp drop")
    lab.pi.pull_the_plug()
    until(lambda: statuses(Run(lab.folder / "cut").epochs[-1])[1] != "ok")
    lab.pi.boot(landlock=True)
    lab.pi.node.filter()
    until(lambda: statuses(Run(lab.folder / "cut").epochs[-1]) == ["ok"] * 3)
    running.terminate()
    running.wait()
    before, _, after = lab.on_pi("journalctl --unit=powertalk-agent@2").partition("-- Boot")
    assert "killing itself" in before, "the journal must outlast the power cut"
    assert "with its memory" in after
    if "landlock-files" in Run(lab.folder / "cut").result["confinement"]["3"]:
        assert "landlock-files" in after, "where there is Landlock, the unit must let it be used"


def check_logs_stop_and_start(lab):
    lab.powertalk("deploy", "logs")
    log = (lab.folder / FLEET[1] / "logs/2.log").read_text()
    assert "killing itself, as a scheduled fault asks" in log
    assert "a newer agent" in log
    lab.powertalk("deploy", "stop")
    assert "DER 2 on pi@bench: stopped" in lab.powertalk("deploy", "status", status=1)
    assert "running" in lab.powertalk("deploy", "start")


def check_removal_leaves_nothing(lab):
    lab.powertalk("deploy", "remove")
    assert not list(lab.pi.root.rglob("*powertalk*"))
    assert lab.unit("2", "LoadState") == "not-found"


def test_each_host_that_cannot_be_used_is_named_with_its_remedy(lab):
    lab.make_sudo_want_a_password()
    remedies = {
        "pi@bench": "sudo wants a password there; add --ask-sudo-password",
        "guest@bench": "it refuses your SSH key; check the user, and run `ssh-copy-id guest@bench`",
        "pi@stranger": "its host key is not yet known; run `ssh-copy-id pi@stranger`",
        "pi@bench:2222": "it refuses connections; enable SSH on it",
        "pi@192.0.2.99": "it does not answer; check its power and its network",
    }
    (lab.folder / "hosts.toml").write_text(f"hosts = {json.dumps(list(remedies))}")
    printed = lab.powertalk("deploy", "feeder", "hosts.toml", status=1)
    for host, remedy in remedies.items():
        assert f"error: {host}: {remedy}\n" in printed

    (lab.folder / "hosts.toml").write_text(f'hosts = ["pi@bench", "pi@{lab.pi.node.ip}"]')
    printed = lab.powertalk("deploy", "feeder", "hosts.toml", "-K", stdin=PASSWORD, status=1)
    assert f"pi@bench: is the same machine as pi@{lab.pi.node.ip}" in printed
    assert not list(lab.pi.root.rglob("*powertalk*"))
