"""Today's code against what each release made of the same scenarios, tables and classes."""

import dataclasses
import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from launcher.api import InputError, load_scenario, run
from launcher.cli import powertalk as command
from launcher.prepare.deployed import plan_for
from launcher.prepare.fleet import Fleet
from tests.releases import CASES, input_of, record_of
from tests.support import outside

FLEETS, STUDIES = (CASES.with_name(f"{kind}-by-release") for kind in ("fleets", "studies"))
#: In shares of the optimum: what other noise or rounding may cost...
ROUNDING = 1e-4
#: ...and what a release may have saved by leaving a band that today's run keeps for longer.
PRICE_OF_THE_BAND = 5e-3

pytestmark = pytest.mark.filterwarnings("ignore:ders.csv")


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    """Most inputs have a record of several releases, and need only one run."""
    return functools.cache(lambda path: run(path, tmp_path_factory.mktemp("run"), in_process=True))


@pytest.mark.parametrize(
    "path", sorted(CASES.glob("*/*.json")), ids=lambda path: f"{path.parent.name}, {path.stem}"
)
def test_a_run_is_as_good_as_that_releases(path, today):
    then = json.loads(path.read_text())
    done = today(input_of(path.parent, path.stem))
    now = record_of(done)
    assert [now[key] for key in ("ids", "dead", "notes")] == [
        then[key] for key in ("ids", "dead", "notes")
    ]
    for key, values in then["read"].items():
        assert np.array(now["read"][key]) == pytest.approx(np.array(values)), key

    kept, keeps = then["in_band"], now["in_band"]
    assert all(np.greater_equal(keeps["operation"], kept["operation"]))
    assert all(keeps["training"]) or not all(kept["training"])

    keeps_longer = np.sum(list(keeps.values())) > np.sum(list(kept.values()))
    allowed = PRICE_OF_THE_BAND if keeps_longer else ROUNDING
    # Release 0.1 had another optimum, so where loads are the same it may be judged by today's.
    by_todays = then["cost"] / done.summary["optimal_cost"] - 1
    before = max(then["cost_increase"], by_todays) if path.stem == "0.1" else then["cost_increase"]
    assert now["cost_increase"] <= before + allowed


def test_every_input_has_a_record():
    assert all(any(case.glob("*.json")) for case in CASES.iterdir())


def source_of(folder):
    """A folder is named for its release, and then for an example or a case."""
    name = folder.name.split("-")[1]
    return CASES / name / "scenario.toml" if (CASES / name).exists() else name


@pytest.mark.parametrize("folder", sorted(FLEETS.iterdir()), ids=lambda folder: folder.name)
def test_a_stored_fleet_keeps_its_plan_and_its_ids(folder):
    fleet = Fleet.load(folder)
    plan, _, scenario = plan_for(load_scenario(source_of(folder)), fleet)
    assert plan.hash == fleet.plan_hash
    assert tuple(der.id for der in scenario.ders) == plan.site.der_ids


@pytest.mark.parametrize(
    ("name", "fault", "dead"),
    [("0.1-feeder", "kill,der=hub", "hub"), ("0.1-named", "kill,der=Roof", "2")],
)
def test_a_stored_fleet_runs(name, fault, dead, tmp_path):
    folder = shutil.copytree(FLEETS / name, tmp_path / "fleet")
    dataclasses.replace(Fleet.load(folder), listen="tcp://127.0.0.1:0", agents={}).save(folder)
    done = run(source_of(FLEETS / name), tmp_path / "run", epochs=1, faults=[fault], fleet=folder)
    assert record_of(done)["dead"] == [[dead]]
    assert done.scenario.field is None
    assert "stored with" in done.result["notes"][0]


def test_an_edited_example_is_not_taken_for_its_first_edition():
    feeder = load_scenario("feeder")
    edited = feeder.model_copy(update={"buses": feeder.buses[::-1]})
    with pytest.raises(InputError, match="stale"):
        plan_for(edited, Fleet.load(FLEETS / "0.1-feeder"))


def test_a_fleet_that_is_deployed_again_keeps_its_ids(tmp_path):
    folder = shutil.copytree(FLEETS / "0.1-named", tmp_path / "fleet")
    (tmp_path / "hosts.toml").write_text('grid = "127.0.0.1:7700"\n[hosts]\nRoof = "localhost"')
    words = ["deploy", source_of(FLEETS / "0.1-named"), tmp_path / "hosts.toml", "--bundles-only"]
    command.main([*map(str, words), "--fleet", str(folder)], standalone_mode=False)
    fleet = Fleet.load(folder)
    assert list(fleet.agents) == ["2"]
    assert plan_for(load_scenario(words[1]), fleet).plan.hash == fleet.plan_hash


ACCURACY = "study accuracy {} --trials 2 --amplitude-v 2 --out studies/{}"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        *((each, ACCURACY) for each in ("0.1-feeder", "0.1-village", "0.2-importing")),
        ("0.1-named", f"{ACCURACY} --der 2"),
        ("0.2-numbered", ACCURACY),
        ("0.2-numbered-compare", "compare {} --seeds 1 --out studies/{}"),
        ("feeder-cost-246dd0c4", "study cost feeder --trials 2 --amplitude-v 2"),
    ],
)
def test_a_stored_study_opens_with_its_results(name, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    shutil.copytree(STUDIES / name, f"studies/{name}", ignore=shutil.ignore_patterns("*.csv"))
    filled = iter([source_of(STUDIES / name), name])
    arguments = [word.format(next(filled)) if "{}" in word else word for word in words.split()]
    command.main([*arguments, "--workers", "1"], standalone_mode=False)
    assert "from another release" in capsys.readouterr().out
    assert [path.name for path in Path("studies").iterdir()] == [name]
    for table in (STUDIES / name).glob("accuracy.csv"):
        assert Path("studies", name, table.name).read_text() == table.read_text()


@pytest.mark.parametrize(
    ("case", "key", "expected"),
    [
        ("old-scenario-leaves-band/import.toml", "operation.in_band", [True] * 2),
        ("old-scenario-leaves-band/export.toml", "operation.in_band", [True] * 2),
        ("old-class-meets-new-names/s.toml", "agents.b.status", ["ok"]),
        ("oversize-report/s.toml", "agents.b.status", ["ok"]),
        ("name-column-renames-ders/s.toml", "truth.capacity_w.2", [800]),
        ("rising-power-refused/flat.toml", "truth.total_demand_w", [400] * 4),
        ("rising-power-refused/pv.toml", "truth.capacity_w.b", [0, 15, 59, 123]),
    ],
)
def test_an_outside_case(case, key, expected, tmp_path):
    done = run(outside(f"cases/promises/{case}"), tmp_path, in_process=True)
    assert done.table()[key].tolist() == pytest.approx(expected)
