"""A user's class that cannot be found or built is bad input. One that raises later is not."""

import pytest

from benchmarks.grids import grid_data
from launcher.api import InputError, PowertalkError, build_scenario, run, save_scenario
from launcher.prepare.classes import class_problems
from tests.support import powertalk, statuses

SOURCE = """
import os
from powertalk import Controller, EconomicDispatch

class Battery(EconomicDispatch):
    def __init__(self, context, energy_wh, *, charge_w=100):
        super().__init__(context)
        self.hours = energy_wh / charge_w

class Heir(Battery):
    def decide(self, estimate):
        raise RuntimeError("flat")

class Quitter(Controller):
    def step(self, measurement):
        os._exit(3)

class Stranger: ...
"""


@pytest.fixture
def naming(tmp_path):
    def scenario(source=SOURCE, ders=1, **keys):
        (tmp_path / "mine.py").write_text(source)
        data = grid_data(2)
        for der in data["der"][:ders]:
            der |= keys
        return build_scenario(data, tmp_path)

    return scenario


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"application": "mine.py:Batery"}, "no class Batery; did you mean Battery?"),
        ({"application": "mine.py:Heir"}, "Heir needs energy_wh"),
        ({"application": "mine.py:Heir", "options": {"energy_w": 1}}, "did you mean energy_wh?"),
        ({"controller": "mine.py:Quitter", "options": {"a": 1}}, "it takes none"),
        ({"controller": "mine.py:Heir"}, "as it is, name it as application"),
        ({"controller": "mine.py:Stranger"}, "must be a subclass of powertalk.Controller"),
        ({"controller": "mine.py:A", "source": "class A(:"}, "is not valid Python"),
        ({"controller": "agents.examples.plain_drop:PlainDroop"}, "there is no module"),
        ({"controller": "agents.examples.plain_droop:Plain"}, "has no class Plain"),
    ],
)
def test_what_the_source_shows_is_found_with_none_of_it_run(naming, keys, words):
    source = keys.pop("source", SOURCE) + "\nraise SystemExit"
    ((_, cause),) = class_problems(naming(source, **keys))
    assert words in cause


@pytest.mark.parametrize(
    "source",
    [
        "import powertalk as pt\nMine = type('Mine', (pt.Controller,), {})",
        "from powertalk import *\nif True:\n class Mine(Controller):\n  def __init__(*a, **k): ...",
        "import dataclasses\nfrom agents.api import Controller\n"
        "@dataclasses.dataclass\nclass Mine(Controller):\n context: object\n gain: int",
        "from elsewhere import Base\nclass Mine(Base): ...",
        "globals()['Mine'] = None",
    ],
)
def test_what_only_running_would_tell_is_not_refused_unseen(naming, source):
    assert not list(class_problems(naming(source, controller="mine.py:Mine", options={"gain": 1})))


def test_check_and_run_exit_2_for_a_misspelt_class(naming, tmp_path):
    save_scenario(naming(application="mine.py:Batery"), tmp_path / "grid.toml")
    for command in ("check", "run"):
        done = powertalk(command, "grid.toml", cwd=tmp_path)
        assert (done.returncode, done.stdout) == (2, "")
        assert "application: mine.py has no class Batery" in done.stderr
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize("in_process", [True, False])
def test_a_constructor_that_raises_is_bad_input_and_leaves_the_folder_free(
    naming, tmp_path, in_process
):
    scenario = naming(application="mine.py:Battery", options={"energy_wh": 1, "charge_w": 0})
    with pytest.raises(InputError, match=r"cannot be built: ZeroDivisionError.*mine.py, line 8"):
        run(scenario, tmp_path / "run", in_process=in_process)
    assert not list(tmp_path.glob("run/*"))


def test_a_class_that_raises_later_is_that_agents_fault_with_a_warning(naming, tmp_path):
    scenario = naming(application="mine.py:Heir", options={"energy_wh": 1})
    with pytest.warns(RuntimeWarning, match="(?s)DER 1 raised.*RuntimeError: flat"):
        finished = run(scenario, tmp_path / "run", in_process=True)
    assert statuses(finished.epochs[0]) == ["fallback", "ok"]


def test_a_run_in_which_no_agent_ever_started_fails(naming, tmp_path):
    with pytest.raises(PowertalkError, match="no agent ever started") as raised:
        run(naming(ders=2, controller="mine.py:Quitter"), tmp_path / "run")
    assert raised.value.exit_status == 1


def test_agents_that_a_fault_killed_are_an_experiment(naming, tmp_path):
    faults = ["kill,der=1", "kill,der=2"]
    finished = run(naming(), tmp_path / "run", in_process=True, faults=faults)
    assert statuses(finished.epochs[0]) == ["dead", "dead"]
