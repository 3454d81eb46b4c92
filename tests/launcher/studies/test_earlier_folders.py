"""Study folders that release 3d05064 wrote: two finished, and two broken off after one block."""

import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).parent / "stored"
OPTIONS = {
    "accuracy": "--amplitude-v 4 --trials 70",
    "cost": "--amplitude-v 4 --trials 70 --slot-ms 20",
}


@pytest.fixture
def reopen(study):
    def run(name):
        kind = name.partition("-")[0]
        shutil.copytree(STORED / name, name)
        return study(kind, STORED / "tiny.toml", OPTIONS[kind], out=name)[0]

    return run


def test_an_accuracy_study_of_the_paper_resumes_to_the_same_numbers(reopen, capsys):
    resumed = reopen("accuracy-half")
    assert "resuming at 50%" in capsys.readouterr().out
    whole = reopen("accuracy-whole")
    assert resumed.pop("quantity") == whole.pop("quantity")
    assert resumed == pytest.approx(whole, rel=1e-6, nan_ok=True)


def test_a_finished_study_opens_unchanged(reopen, capsys):
    reopen("cost-whole")
    said = capsys.readouterr().out
    assert "from an earlier release" in said
    assert "Least RCI, lossless: 0.121%" in said
    for file in (STORED / "cost-whole").iterdir():
        assert Path("cost-whole", file.name).read_bytes() == file.read_bytes()


def test_sums_priced_by_the_earlier_optimum_are_set_aside(reopen, capsys):
    again = reopen("cost-half")
    assert "so it starts again" in capsys.readouterr().out
    kept = Path("cost-half/study.format-1.json").read_bytes()
    assert kept == (STORED / "cost-half/study.json").read_bytes()
    before = reopen("cost-whole")
    for key in ("trials", "rci_lossless", "qrci_lossless", "rci_training", "min_v"):
        assert again[key] == pytest.approx(before[key], rel=1e-6)
