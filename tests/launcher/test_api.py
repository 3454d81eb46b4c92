"""`import powertalk`, and what it gives."""

import ast
import subprocess
import sys

import numpy as np
import pytest

import agents.api
import launcher.api
import powertalk
from benchmarks.grids import grid
from tests.support import ROOT


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("api")
    powertalk.save_scenario(grid(2), folder / "pair.toml")
    fault = "kill,der=2,epoch=1"
    return powertalk.run(
        folder / "pair.toml", folder / "run", epochs=2, faults=[fault], in_process=True
    )


def test_the_package_offers_both_apis_with_their_types():
    homes = {name: api for api in (agents.api, launcher.api) for name in api.__all__}
    stub = ast.parse((ROOT / "powertalk" / "__init__.pyi").read_text())
    assert set(powertalk.__all__) == set(ast.literal_eval(stub.body[-1].value)) == homes.keys()
    assert homes.keys() <= set(dir(powertalk))
    assert all(getattr(powertalk, name) is getattr(api, name) for name, api in homes.items())
    with pytest.raises(AttributeError, match="Runn"):
        _ = powertalk.Runn


def test_a_controllers_imports_leave_the_launcher_unloaded():
    script = (
        "import sys, powertalk; assert 'numpy' not in sys.modules;"
        "powertalk.Controller, powertalk.InputError; assert 'launcher' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_run_takes_a_path_or_an_examples_name(killed, tmp_path):
    assert (killed.result["name"], killed.summary["epochs"]) == ("pair", 2)
    assert powertalk.run("paper", tmp_path, epochs=1, in_process=True).plan.kind == "paper"


@pytest.mark.parametrize(("scenario", "words"), [("feedr", "feeder"), (7, "not int")])
def test_run_says_what_is_no_scenario(scenario, words):
    with pytest.raises(powertalk.InputError, match=words):
        powertalk.run(scenario)


def test_series_reads_statuses_and_leaves_nan_where_an_agent_had_no_estimate(killed):
    assert killed.series("agents", "2", "status").tolist() == ["ok", "dead"]
    believed_w = killed.series("agents", "2", "capacity_w", "1")
    assert believed_w == pytest.approx([1000, np.nan], rel=0.01, nan_ok=True)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (("operation", "costs"), "operation has no 'costs'; did you mean 'cost'.*backup_w"),
        (("accounts", "agents", "costs"), "accounts.agents has no 'costs'"),
        (("agents", "1", "demand"), "agents.1 has no 'demand'"),
        (("operation", "power_w"), "not a single value: add one of 1 and 2"),
    ],
)
def test_series_names_a_misspelt_key(killed, keys, words):
    with pytest.raises(KeyError, match=words):
        killed.series(*keys)


@pytest.mark.parametrize(
    "keys",
    [
        ("agents", "3", "total_demand_w"),
        ("agents", "1", "capacity_w", "3"),
        ("operation", "power_w", "3"),
        ("operation", "voltage_v", "3"),
    ],
)
def test_series_gives_nan_and_a_warning_for_an_id_that_is_absent(killed, keys):
    with pytest.warns(UserWarning, match="has no '3'. It has 1 and 2") as caught:
        assert np.isnan(killed.series(*keys)).tolist() == [True, True]
    assert caught[0].filename == __file__


def test_pandas_takes_the_table_as_it_is(killed):
    frame = pytest.importorskip("pandas").DataFrame(killed.table())
    assert frame["epoch"].tolist() == [0, 1]
    assert frame["agents.2.status"].tolist() == ["ok", "dead"]
    assert frame["operation.in_band"].dtype == bool
    assert frame["accounts.agents.cost"].sum() == pytest.approx(killed.summary["cost"])
