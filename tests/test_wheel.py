import os
import subprocess
import sys
import zipfile

from tests.support import ROOT, command


def test_the_wheel_alone_runs_in_any_folder(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    # A module of the user's with the name of one of ours must not get in the way.
    (tmp_path / "agents.py").write_text("raise SystemExit('the wrong agents')")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "installed"), "PYTHONSAFEPATH": "1"}

    def output(*line):
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True)

    assert "installed" in output(sys.executable, "-c", "import launcher; print(launcher.__file__)")
    assert "epoch 2: 5 ok" in output(*command("run", "--out", "out"))
    assert (tmp_path / "out" / "report.html").exists()
    assert "village.csv" in output(*command("init", "--example", "village"))
