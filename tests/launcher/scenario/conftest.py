import pytest

from launcher.scenario.load import build_scenario
from powertalk.errors import InputError


@pytest.fixture
def data():
    """A valid scenario of three buses in a row, for a test to change."""
    return {
        "grid": {"rated_v": 400},
        "backup": {"bus": "a"},
        "bus": [{"id": "a"}, {"id": "b", "load_p_w": 200}, {"id": "c"}],
        "line": [{"from": "a", "to": "b", "r_ohm": 1}, {"from": "b", "to": "c", "r_ohm": 1}],
        "der": [{"bus": "a", "capacity_w": 1000}, {"bus": "c", "capacity_w": 500}],
    }


@pytest.fixture
def problems(tmp_path):
    """The messages with which a dict is refused, without the test's folder."""

    def refuse(data, **options):
        with pytest.raises(InputError) as refusal:
            build_scenario(data, tmp_path, **options)
        return [
            str(problem).replace(f"{tmp_path}/", "").removeprefix("scenario: ")
            for problem in refusal.value.problems
        ]

    return refuse


@pytest.fixture
def following(data, tmp_path):
    """A scenario whose first DER follows the column `pv` of this text; `|` ends a row."""

    def make(text, *, epoch_s=900, **profile):
        (tmp_path / "p.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        data["der"][0]["capacity_w"] = {"file": "p.csv", "column": "pv"} | profile
        return data | {"dispatch": {"epoch_s": epoch_s}}

    return make
