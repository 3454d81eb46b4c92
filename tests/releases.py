"""What each release made of the inputs in stored/releases, and how to record another.

    python -m tests.releases COMMIT 0.4

adds `0.4.json` to each folder whose input that commit runs. Never edit a record, nor an input that
has one. Where today's reading of `scenario.toml` cannot be a release's, `as-RELEASE.toml` has the
key from docs/upgrading.md that restores it.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from launcher.api import Run
from tests.support import ROOT, command

CASES = ROOT / "tests" / "stored" / "releases"


def input_of(case, release):
    restoring = case / f"as-{release}.toml"
    return restoring if restoring.exists() else case / "scenario.toml"


def record_of(run):
    epochs, users = run.epochs, [d.id for d in run.scenario.ders if d.controller or d.application]
    return {
        "ids": list(epochs[0]["agents"]),
        "read": {
            "cost": [plate.cost for plate in run.plan.site.ders],
            "capacity_w": [list(epoch["truth"]["capacity_w"].values()) for epoch in epochs],
            "demand_w": [epoch["truth"]["total_demand_w"] for epoch in epochs],
        },
        "dead": [[d for d, a in e["agents"].items() if a["status"] == "dead"] for e in epochs],
        "notes": {der: [epoch["agents"][der]["notes"] for epoch in epochs] for der in users},
        "in_band": {
            part: [epoch[part]["in_band"] for epoch in epochs] for part in ("training", "operation")
        },
        "cost": run.summary["cost"],
        "cost_increase": run.summary["cost_increase"],
    }


def _record(commit, release):
    with tempfile.TemporaryDirectory() as scratch:
        code = Path(scratch, "code")
        subprocess.run(["git", "clone", "--quiet", ROOT, code], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=code, check=True)
        for case in sorted(CASES.iterdir()):
            # An input that a release refused or broke holds it to nothing.
            for scenario in dict.fromkeys([case / "scenario.toml", input_of(case, release)]):
                out = Path(scratch, case.name, scenario.stem)
                words = command("run", scenario, "--in-process", "--no-report", "--out", out)
                environment = os.environ | {"PYTHONPATH": str(code)}
                done = subprocess.run(words, cwd=code, env=environment, capture_output=True)
                if not (done.returncode or b"Traceback" in done.stdout):
                    text = json.dumps(record_of(Run(out)))
                    (case / f"{release}.json").write_text(text + "\n")
                    break


if __name__ == "__main__":
    _record(*sys.argv[1:])
