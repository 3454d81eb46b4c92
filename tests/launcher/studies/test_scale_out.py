"""Real worker processes and a real Dask cluster, on loopback."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from benchmarks.grids import grid_data
from launcher.api import build_scenario, save_scenario
from launcher.studies.cluster import cluster_workers
from launcher.studies.tally import Tally
from launcher.studies.workers import DEPTH, Pool
from powertalk.errors import InputError
from tests.launching import alive, until
from tests.support import ROOT, command, powertalk

OPTIONS = ["--amplitude-v", "4,8", "--trials", "2000"]


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "small.toml"
    save_scenario(build_scenario(grid_data(3, training={"plan": "paper", "slots": 200})), path)
    return path


@pytest.fixture(scope="module")
def expected(scenario):
    """The sums of one process that nothing disturbed, to the last bit."""
    done = powertalk("study", "accuracy", scenario, *OPTIONS, "--workers", 1, cwd=scenario.parent)
    assert done.returncode == 0, done.stderr
    (folder,) = (scenario.parent / "studies").iterdir()
    return results(folder)


@pytest.fixture
def start():
    """Starts processes, each in a group of its own, and ends those groups after the test."""
    started = []

    def begin(arguments, cwd=ROOT):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen(arguments, cwd=cwd, start_new_session=True, **pipes))
        return started[-1]

    yield begin
    for process in started:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        process.stdout.close()


def results(folder):
    stages = json.loads((folder / "study.json").read_text())["stages"]
    return stages, (folder / "accuracy.csv").read_text()


def read_until(process, words):
    said = ""
    while words not in said:
        line = process.stdout.readline()
        assert line, said
        said += line
    return said


def test_a_study_survives_every_kind_of_interruption(scenario, expected, start, tmp_path):
    def begin(workers):
        arguments = command("study", "accuracy", scenario, *OPTIONS, "--workers", workers)
        return start(arguments, tmp_path)

    study = begin(2)
    read_until(study, "accuracy: 1")
    children = psutil.Process(study.pid).children()
    os.killpg(study.pid, signal.SIGINT)
    said = study.communicate()[0]
    assert study.returncode == 1
    assert "the same command resumes it" in said
    assert "Traceback" not in said

    study = begin(2)
    assert "resuming at" in read_until(study, "accuracy: ")
    read_until(study, "accuracy: ")
    children += (workers := psutil.Process(study.pid).children())
    next(each for each in workers if "spawn_main" in " ".join(each.cmdline())).kill()
    assert "a worker died" in study.communicate()[0]

    study = begin(2)
    read_until(study, "resuming at")
    read_until(study, "accuracy: ")
    children += psutil.Process(study.pid).children()
    study.kill()
    until(lambda: not any(map(alive, children)))

    study = begin(3)
    assert "resuming at" in study.communicate()[0]
    assert study.returncode == 0
    (folder,) = (tmp_path / "studies").iterdir()
    assert results(folder) == expected


def test_a_dask_cluster_gives_the_same_sums_though_a_worker_is_killed(
    scenario, expected, start, tmp_path
):
    pytest.importorskip("distributed")
    # Even without a dashboard, Dask serves HTTP on all interfaces unless told otherwise.
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask, file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    scheduler = start([*dask, "scheduler", *quiet, "--port", "0", "--scheduler-file", file])
    until(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]
    alone = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path]
    workers = [start([*dask, "worker", address, *quiet, *alone]) for _ in range(2)]
    for worker in workers:
        read_until(worker, "Registered to")

    def begin(out):
        where = ["--scheduler", address, "--out", tmp_path / out]
        return start(command("study", "accuracy", scenario, *OPTIONS, *where))

    study = begin("out")
    read_until(study, "accuracy: 2")
    listening = {
        connection.laddr.ip
        for process in (scheduler, *workers, study)
        for connection in psutil.Process(process.pid).net_connections()
        if connection.status == psutil.CONN_LISTEN
    }
    workers[0].kill()
    assert not Path(tmp_path, "out", "accuracy.csv").exists()
    said = study.communicate()[0]
    assert study.returncode == 0, said
    assert results(tmp_path / "out") == expected
    assert listening == {"127.0.0.1"}

    # The workers run in another folder, and the class travels with the job.
    (tmp_path / "mine.py").write_text("from powertalk import *\nclass Mine(EconomicDispatch): ...")
    words = ["--application", "mine.py:Mine", "--seeds", 1, "--scheduler", address]
    assert "\nMine costs" in powertalk("compare", scenario, *words, cwd=tmp_path).stdout

    study = begin("cut")
    read_until(study, "accuracy: 1")
    scheduler.kill()
    said = study.communicate()[0]
    assert "lost the Dask scheduler" in said
    assert "Traceback" not in said


@pytest.mark.parametrize("address", ["", "127.0.0.1", "foo://127.0.0.1:1", "inproc://x", "tcp://["])
def test_what_is_no_schedulers_address_is_refused(address):
    pytest.importorskip("distributed")
    with pytest.raises(InputError, match="--scheduler"), cluster_workers(address, print):
        pass


def test_blocks_are_drawn_only_as_results_come_back():
    class Done:
        result = Tally

    drawn = []
    blocks = (drawn.append(number) for number in range(10**9))
    tallies = Pool(lambda task: Done, lambda: 3).map(None, blocks)
    for _ in range(100):
        next(tallies)
    assert len(drawn) < 100 + 3 * DEPTH
