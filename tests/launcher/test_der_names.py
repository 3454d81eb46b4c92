"""A DER answers to the id that either release gave it, and no word strikes the wrong one."""

import pytest

from launcher.api import InputError, build_scenario, load_scenario, run, save_scenario
from launcher.deploy.hosts import load_hosts
from launcher.running.replay import agent_folder
from launcher.scenario.der_names import DerNames
from launcher.studies.accuracy import der_number
from launcher.studies.compare.entrants import entrants
from tests.support import simulated, statuses

HEAD = "Name,Bus,Capacity (W),Cost"
NAMED, CLASHING = f"{HEAD}|east,2,800,1|west,3,500,2", f"{HEAD}|1,2,800,1|2,3,500,2"

pytestmark = pytest.mark.filterwarnings("ignore:ders.csv")


@pytest.fixture
def with_table(tmp_path):
    def make(text, *faults, **source):
        (tmp_path / "ders.csv").write_text(text.replace("|", "\n"))
        data = {
            "grid": {"rated_v": 48, "ders": {"file": "ders.csv"} | source},
            "bus": [{"id": "2", "load_p_w": 300}, {"id": "3"}],
            "line": [{"from": "2", "to": "3", "r_ohm": 0.05}],
            "fault": [{"kind": "kill", "der": der} for der in faults],
        }
        return build_scenario(data, tmp_path)

    return make


@pytest.mark.parametrize(
    ("text", "source", "ids", "dead_by_word"),
    [
        (NAMED, {}, ["east", "west"], {"east": 0, "2": 0, "west": 1, "3": 1}),
        (CLASHING, {}, ["2", "3"], {"1": 0, "3": 1}),
        (CLASHING, {"ignore": ["Name"]}, ["2", "3"], {"2": 0, "3": 1}),
        (CLASHING, {"columns": {"id": "Name"}}, ["1", "2"], {"1": 0, "2": 1}),
        # Release 0.1 could read neither of these, so a name has only ever been an id.
        (f"{HEAD}|1,2,800,1|2,2,500,2", {}, ["1", "2"], {"2": 1}),
        (f"{HEAD},Drift|1,2,800,1,0|2,3,500,2,0", {}, ["1", "2"], {"2": 1, "3": 1}),
    ],
)
def test_each_word_kills_its_own_der(with_table, tmp_path, text, source, ids, dead_by_word):
    for word, dead in dead_by_word.items():
        scenario = with_table(text, word, **source)
        save_scenario(scenario, tmp_path / "saved.toml")
        assert load_scenario(tmp_path / "saved.toml") == scenario
        (epoch,) = simulated(scenario)
        assert list(epoch["agents"]) == ids
        assert [status == "dead" for status in statuses(epoch)] == [dead == 0, dead == 1]


@pytest.mark.parametrize(
    ("text", "advice"),
    [(CLASHING, 'answer to "1" and "3"'), (f"{HEAD}|3,2,800,1|2,3,500,2", "ignore = ")],
)
def test_a_word_for_two_ders_is_refused_everywhere(with_table, tmp_path, text, advice):
    scenario = with_table(text)
    names = DerNames.of(scenario)
    (tmp_path / "hosts.toml").write_text('[hosts]\n2 = "pi"')
    for attempt in (
        lambda: with_table(text, "2"),
        lambda: run(scenario, tmp_path / "run", faults=["kill,der=2"]),
        lambda: load_hosts(tmp_path / "hosts.toml", names.ids, names.aliases),
        lambda: der_number(scenario, "2"),
        lambda: entrants(scenario, [("controller", "x.py:X")], ["2"]),
    ):
        with pytest.raises(InputError, match=f'"2" could mean 2 DERs.*{advice}'):
            attempt()


def test_ids_that_are_not_the_names_are_noted(with_table):
    with pytest.warns(UserWarning, match="the buses are their ids"):
        with_table(CLASHING)


def test_an_alias_serves_in_host_lists_options_and_results(with_table, tmp_path):
    scenario = with_table(NAMED)
    names, hosts = DerNames.of(scenario), tmp_path / "hosts.toml"
    hosts.write_text('[hosts]\n3 = "pi"')
    assert list(load_hosts(hosts, names.ids, names.aliases).hosts) == ["west"]
    hosts.write_text('[hosts]\n3 = "pi"\nwest = "other"')
    with pytest.raises(InputError, match="already has a host"):
        load_hosts(hosts, names.ids, names.aliases)
    assert der_number(scenario, "3") == 1

    done = run(scenario, tmp_path / "run", in_process=True, faults=["kill,der=3"])
    assert done.series("agents", "3", "status").tolist() == ["dead"]
    assert done.series("agents", "2", "capacity_w", "2") == pytest.approx([800])
    assert done.series("operation", "voltage_v", "2") == pytest.approx([48], abs=2)
    assert agent_folder(done.folder, "2").name == "east"


def test_a_table_of_prices_per_mwh_says_that_it_alone_is_rescaled(with_table, tmp_path):
    with pytest.warns(UserWarning, match='"cost": multiplied by 0.001.*No other price'):
        scenario = with_table("bus,capacity,cost|,W,EUR/MWh|2,500,300")
    assert scenario.ders[0].cost == 0.3
    (tmp_path / "grid.toml").write_text('[grid]\nrated_v=48\nders="ders.csv"\n[[bus]]\nid="2"')
    (note,) = run(tmp_path / "grid.toml", tmp_path / "run", in_process=True).result["notes"]
    assert "No other price is rescaled" in note
