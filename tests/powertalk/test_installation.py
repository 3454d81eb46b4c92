"""Another distribution's `agents` package, in a made-up site-packages."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

THEIRS = {"__init__.py": "from .run import Runner\n", "agent.py": "class Agent: ...\n"}


def record(site, name, files):
    (site / f"{name}-1.0.dist-info").mkdir()
    rows = [f"agents/{file},sha256=x,{(site / 'agents' / file).stat().st_size}\n" for file in files]
    (site / f"{name}-1.0.dist-info" / "RECORD").write_text("".join(rows))


def install_theirs(site, files=THEIRS):
    (site / "agents").mkdir(parents=True, exist_ok=True)
    for file in files:
        (site / "agents" / file).write_text(THEIRS[file])
    record(site, "openai_agents", files)


@pytest.fixture
def site(tmp_path):
    for package in ("powertalk", "agents", "launcher"):
        (tmp_path / "site" / package).mkdir(parents=True)
        for file in (ROOT / package).glob("*.py"):
            shutil.copy(file, tmp_path / "site" / package)
    record(tmp_path / "site", "powertalk", ["__init__.py", "agent.py", "api.py"])
    return tmp_path / "site"


def python(*paths, words=("-c", "import powertalk.installation as i; i.require_own_agents()")):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    line = [sys.executable, "-P", *words]
    return subprocess.run(line, env=environment, capture_output=True, text=True, check=False)


@pytest.mark.parametrize("files", [THEIRS, ["agent.py"]])
def test_overwritten_files_are_named_with_the_remedy(site, files):
    install_theirs(site, files)
    done = python(site, words=["-m", "launcher", "deploy"])
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error: openai-agents has overwritten powertalk's files")
    assert "pip uninstall openai-agents" in done.stderr
    for script in ("import powertalk; powertalk.run", "import launcher.api"):
        assert "PowertalkError: openai-agents has" in python(site, words=["-c", script]).stderr


def test_files_that_went_with_the_other_distribution_are_missed(site):
    (site / "agents" / "agent.py").unlink()
    assert "overwritten or removed" in python(site).stderr


def test_a_package_earlier_on_the_path_is_named(site, tmp_path):
    install_theirs(tmp_path / "other")
    assert f"{tmp_path / 'other' / 'agents'} hides" in python(tmp_path / "other", site).stderr


def test_a_file_that_the_user_edited_passes(site):
    with (site / "agents" / "agent.py").open("a") as file:
        file.write("# An experiment.\n")
    assert python(site).returncode == 0
