"""Another distribution has installed an `agents` package over powertalk's."""

import os
import shutil
import subprocess

from tests.support import ROOT, command


def test_deploy_names_the_culprit_and_writes_nothing(tmp_path):
    site = tmp_path / "site"
    for package in ("agents", "launcher", "powertalk"):
        shutil.copytree(ROOT / package, site / package, ignore=shutil.ignore_patterns("*.pyc"))
    (site / "agents/__init__.py").write_text("print('a chat bot')\n")
    (site / "chat_bots-1.dist-info").mkdir()
    (site / "chat_bots-1.dist-info/RECORD").write_text("agents/__init__.py,,20\n")
    (tmp_path / "hosts.toml").write_text('grid = "127.0.0.1"\nhosts = ["127.0.0.1"]\n')
    done = subprocess.run(
        command("deploy", "feeder", "hosts.toml", "--bundles-only"),
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("error: chat-bots has overwritten powertalk's files")
    assert "pip uninstall chat-bots" in done.stderr
    assert not (tmp_path / "fleet").exists()
