"""Six agents, started by hand, each on a host of its own."""

import json
import re
import shutil
import sys
from pathlib import Path

import pytest

from benchmarks.grids import grid, grid_data
from launcher.api import Run, build_scenario, save_scenario
from tests.deploy.network import LAPTOP_IP, Network, require_root
from tests.launching import until
from tests.support import command, nearly, numbers, simulated, statuses

SCENARIO = grid(epochs=2)
HOSTS = f"hosts = {json.dumps([f'192.0.2.{number}' for number in range(11, 17)])}\n"


@pytest.fixture(scope="module")
def local_run():
    return nearly(numbers(json.loads(json.dumps(simulated(SCENARIO)))))


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """The agents outlive the tests, so each test also shows that they join another run."""
    require_root("nft")
    with Network(tmp_path_factory.mktemp("lab")) as network:
        hosts = [network.add_host() for _ in SCENARIO.ders]
        save_scenario(SCENARIO, network.folder / "grid.toml")
        deploy(network, "fleet", HOSTS)
        for der, host in zip(SCENARIO.ders, hosts, strict=True):
            host.start(command("agent", f"fleet/bundles/{der.id}.json"), f"{der.id}.log")
        yield network


@pytest.fixture
def lab(network):
    yield network
    network.laptop.end_processes()
    for host in network.hosts:
        host.filter()
        host.end_processes(keep=1)


def deploy(lab, fleet, hosts, scenario="grid.toml"):
    (lab.folder / "hosts.toml").write_text(hosts)
    done = lab.laptop.powertalk(
        "deploy", scenario, "hosts.toml", "--fleet", fleet, "--bundles-only"
    )
    assert done.returncode == 0, done.stderr


def run(lab, out, *arguments, scenario="grid.toml"):
    done = lab.laptop.powertalk("grid", scenario, "--out", out, "--no-report", *arguments)
    assert done.returncode == 0, done.stdout + done.stderr
    return Run(lab.folder / out)


def start_delay(lab, port, delay_ms):
    """From a port that agents dial to the next one, on which the grid has to `listen`."""
    proxy = [sys.executable, Path(__file__).with_name("delay_proxy.py")]
    lab.laptop.start([*proxy, LAPTOP_IP, port, port + 1, delay_ms], "proxy.log")


def test_remote_agents_give_the_numbers_of_a_local_run(lab, local_run):
    epochs = run(lab, "clean").epochs
    assert [statuses(epoch) for epoch in epochs] == [["ok"] * 6] * 2
    assert numbers(epochs) == local_run
    pids = [agent["pid"] for agent in epochs[0]["agents"].values()]
    assert pids == [host.processes[0].pid for host in lab.hosts]


def test_lost_packets_change_no_number(lab, local_run):
    for host in lab.hosts:
        host.filter("meta l4proto tcp numgen inc mod 10 == 9 counter drop")
    assert numbers(run(lab, "lossy").epochs) == local_run
    for host in lab.hosts:
        assert re.search(r"counter packets [1-9]", host.call("nft", "list", "ruleset"))


def test_delay_changes_no_number(lab, local_run):
    fleet = shutil.copytree(lab.folder / "fleet", lab.folder / "fleet-delayed")
    deploy(lab, fleet, f'listen = "127.0.0.1:7701"\n{HOSTS}')
    start_delay(lab, 7700, 1)
    assert numbers(run(lab, "delayed", "--fleet", fleet).epochs) == local_run


def test_a_real_time_run_first_says_that_a_slow_link_needs_longer_slots(lab):
    """It does for a controller that sends no set-points ahead, which needs a fleet of its own."""
    data = grid_data(2)
    data["der"][1]["controller"] = "agents.examples.plain_droop:PlainDroop"
    save_scenario(build_scenario(data), lab.folder / "slow.toml")
    ips = json.dumps([host.ip for host in lab.hosts[:2]])
    hosts = f'grid = "{LAPTOP_IP}:7710"\nlisten = "127.0.0.1:7711"\nhosts = {ips}\n'
    deploy(lab, "fleet-slow", hosts, "slow.toml")
    start_delay(lab, 7710, 5)
    for der, host in zip("12", lab.hosts, strict=False):
        host.start(command("agent", f"fleet-slow/bundles/{der}.json"), f"slow-{der}.log")
    options = ("--fleet", "fleet-slow", "--clock", "realtime", "--idle", 0)
    result = run(lab, "slow", *options, scenario="slow.toml").result
    pace = result["pace"]
    assert [agent["round_trip_ms"] >= 10 for agent in pace["agents"].values()] == [True, True]
    assert pace["agents"]["1"]["estimation_ms"] > 0
    assert pace["slot_ms"] >= 20
    assert f"set training.slot_ms = {pace['slot_ms']}" in "\n".join(result["notices"])
    assert result["epochs"][0]["training"]["late_slots"] > 0


def test_an_agent_rejoins_when_a_partition_heals(lab):
    options = ("--out", "split", "--epochs", 10_000, "--patience", 1, "--no-report")
    lab.laptop.start(command("grid", "grid.toml", *options), "split.log")
    lab.laptop.await_log("split.log", "epoch 0:")

    def latest():
        return Run(lab.folder / "split").epochs[-1]

    lab.hosts[3].filter("meta l4proto tcp drop")
    lab.laptop.await_log("split.log", "DER 4: its connection was lost")
    until(lambda: statuses(latest()) == ["ok", "ok", "ok", "dead", "ok", "ok"])
    lab.hosts[3].filter()
    until(lambda: statuses(latest()) == ["ok"] * 6)
    assert latest()["agents"]["4"]["pid"] == lab.hosts[3].processes[0].pid


def test_a_run_waits_for_an_agent_that_comes_late(lab, local_run):
    lab.hosts[1].filter("meta l4proto tcp drop")
    options = ("--out", "late", "--no-report")
    running = lab.laptop.start(command("grid", "grid.toml", *options), "late.log")
    lab.laptop.await_log("late.log", "waiting for DER 2 on 192.0.2.12\n")
    lab.hosts[1].filter()
    assert running.wait(120) == 0
    assert numbers(Run(lab.folder / "late").epochs) == local_run


def test_a_time_out_names_each_missing_agent_and_its_cause(lab):
    """The plan has changed, and the new bundles never reached the hosts. One host is cut off."""
    save_scenario(grid(training={"slot_ms": 30}), lab.folder / "changed.toml")
    stale = lab.laptop.powertalk("grid", "changed.toml")
    assert (stale.returncode, "run `powertalk deploy` again" in stale.stderr) == (2, True)

    shutil.copytree(lab.folder / "fleet", lab.folder / "fleet-changed")
    deploy(lab, "fleet-changed", HOSTS, "changed.toml")
    lab.hosts[5].filter("meta l4proto tcp drop")
    done = lab.laptop.powertalk("grid", "changed.toml", "--fleet", "fleet-changed", "--wait", 4)
    assert done.returncode == 1
    assert re.search(r"DER 1 on 192.0.2.11 did not join: .*stale.*powertalk deploy", done.stderr)
    assert re.search(r"DER 6 on 192.0.2.16 did not join: nothing from it reached", done.stderr)
    assert "refused: the bundle is stale" in (lab.folder / "1.log").read_text()
