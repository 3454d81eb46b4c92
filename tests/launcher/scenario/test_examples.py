import pytest

from launcher.scenario.examples import example_names, scenario_path
from launcher.scenario.load import load_scenario
from launcher.scenario.timeline import Timeline
from powertalk.errors import InputError
from tests.support import powertalk

IN_THE_FIELD = [name for name in example_names() if not name.startswith("paper")]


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


def test_a_misspelt_example_is_told_the_names():
    with pytest.raises(InputError, match=r'no such file.*"office".*did you mean "village"'):
        scenario_path("vilage")
