"""Stored study folders. Release 3d05064 wrote those of format 1: two whole, and two half done."""

import importlib.metadata
import shutil
from pathlib import Path

import pytest

from powertalk.errors import InputError
from tests.support import ROOT

STORED, FORMAT_2 = (ROOT / "tests" / "stored" / f"studies-{number}" for number in (1, 2))
OPTIONS = {
    "accuracy": "--amplitude-v 4 --trials 70",
    "cost": "--amplitude-v 4 --trials 70 --slot-ms 20",
}

pytestmark = pytest.mark.usefixtures("undrawn")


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
    assert "from another release" in said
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


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("cost", f"study cost {OPTIONS['cost']}"),
        ("compare", "compare --seeds 1"),
        ("chaos", "chaos --cases 1 --in-process"),
    ],
)
def test_a_later_release_opens_a_finished_folder_of_format_2(
    invoke, monkeypatch, capsys, kind, words
):
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "99")
    shutil.copytree(FORMAT_2 / kind, "out", ignore=shutil.ignore_patterns("*.csv"))
    invoke([*words.split(), STORED / "tiny.toml"], kind)
    assert "from another release" in capsys.readouterr().out
    assert Path(f"out/{kind}.csv").read_text() == (FORMAT_2 / kind / f"{kind}.csv").read_text()


def test_whole_runs_of_two_releases_are_not_mixed(invoke, monkeypatch):
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "99")
    shutil.copytree(FORMAT_2 / "compare", "out", ignore=shutil.ignore_patterns("1.json"))
    with pytest.raises(InputError, match="unfinished study of another release"):
        invoke(["compare", STORED / "tiny.toml", "--seeds", 1], "compare")
