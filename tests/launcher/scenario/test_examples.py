import asyncio
import hashlib

import pytest

from launcher.running.runner import simulate_run
from launcher.scenario.examples import EXAMPLES, example_names, scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.timeline import Timeline
from powertalk.errors import InputError
from tests.support import powertalk

IN_THE_FIELD = [name for name in example_names() if not name.startswith("paper")]
#: Users' fleets and studies rest on these files. Add a line for a new one, and change none.
RELEASED = {
    "0.1/feeder.toml": "151be49d0d3b4a72",
    "0.1/village.toml": "70521ad02a0a98e5",
    "building.csv": "c1dd1cb924e2cb32",
    "building.toml": "0453ba0fe1332602",
    "feeder.toml": "511de4f2d4eb1b7c",
    "island.csv": "eafd8d3262c81faa",
    "island.toml": "a30e58e9180d6886",
    "lane.toml": "6f4d12a556838e04",
    "office-tariff.csv": "9d2f78a65f24c7ca",
    "office.csv": "81cba9f27861a4ad",
    "office.toml": "db291181779c794e",
    "paper-random.toml": "38d1b33ca6fae79d",
    "paper.toml": "3177be771e414103",
    "village.csv": "520c359744ccc370",
    "village.toml": "e71497c7da4b1263",
}


def test_no_example_has_changed():
    files = (path for path in EXAMPLES.rglob("*") if path.is_file())
    texts = {path.relative_to(EXAMPLES).as_posix(): path.read_text("utf-8") for path in files}
    digests = {name: hashlib.sha256(text.encode()).hexdigest()[:16] for name, text in texts.items()}
    assert digests == RELEASED


@pytest.mark.parametrize("name", IN_THE_FIELD)
def test_an_example_is_calibrated_moves_and_needs_no_mending(name):
    scenario = load_scenario(scenario_path(name))
    timeline = Timeline(scenario)
    assert (scenario.field.hardware, timeline.moves, timeline.notes) == ("calibrated", True, [])
    assert all(der.power_range == (0, 1) for der in scenario.ders if "pv" in der.id)


@pytest.mark.parametrize(("name", "epochs"), [("office", 672), ("island", 600)])
def test_init_writes_all_of_an_examples_data(tmp_path, name, epochs):
    assert powertalk("init", "--example", name, cwd=tmp_path).returncode == 0
    assert load_scenario(tmp_path / "scenario.toml", epochs=epochs).epochs == epochs


def test_training_pays_on_the_lane():
    scenario = load_scenario(scenario_path("lane"), epochs=8)
    summary = asyncio.run(simulate_run(scenario, all_rivals=True)).summary
    assert summary["cost_increase"] < summary["best_merit_droop_increase"] / 3
    assert summary["outside_band_s"] == 0


def test_a_misspelt_example_is_told_the_names():
    with pytest.raises(InputError, match=r'no such file.*"office".*did you mean "village"'):
        scenario_path("vilage")
