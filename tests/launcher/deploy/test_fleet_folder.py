import json
import re
from pathlib import Path

import pytest

from benchmarks.grids import grid, grid_data, ring
from launcher.api import build_scenario
from launcher.deploy.address import GridAddress
from launcher.deploy.fleet_folder import agent_name, bundle_path, ders_by_host, write_fleet
from launcher.deploy.hosts import Host, HostList
from launcher.deploy.shipping import shipping_problems
from launcher.prepare.bundles import make_bundles
from launcher.prepare.fleet import Fleet
from launcher.prepare.planning import make_plan
from powertalk.bundle import Bundle
from powertalk.errors import InputError

ADDRESS = GridAddress("192.0.2.1", "tcp://192.0.2.1:7700", "tcp://192.0.2.1:7700")
HOSTS = {"1": Host("a"), "2": Host("b"), "3": Host("b")}


def write(folder, scenario=None, hosts=HOSTS):
    scenario = scenario or grid()
    write_fleet(folder, make_bundles(scenario, make_plan(scenario)), hosts, ADDRESS)
    return {der: bundle_path(folder, der).read_text() for der in hosts}


def test_a_bundle_is_private_and_holds_no_key_but_its_own(tmp_path):
    folder = tmp_path / "fleet"
    texts = write(folder)
    for path in (folder, folder / "fleet.json", *folder.glob("bundles/**/*")):
        assert path.stat().st_mode & 0o077 == 0
    for der in HOSTS:
        keys = Bundle.load(bundle_path(folder, der)).credentials
        for key in (keys.secret_key, keys.public_key):
            assert [other for other, text in texts.items() if key in text] == [der]
        assert Fleet.load(folder).grid_secret_key not in texts[der]


def test_no_true_value_has_any_effect_on_a_bundle(tmp_path):
    other = grid(6, ring(6), r_ohm=0.37, capacity_w=777, load_w=123, seed=99)
    assert write(tmp_path) == write(tmp_path, other)


def test_a_der_that_moves_or_leaves_loses_its_key(tmp_path):
    write(tmp_path)
    before = Fleet.load(tmp_path).agents
    write(tmp_path, hosts={"1": Host("a"), "2": Host("c")})
    after = Fleet.load(tmp_path).agents
    assert after.keys() == {"1", "2"}
    assert after["1"] == before["1"]
    assert after["2"].public_key != before["2"].public_key
    assert not bundle_path(tmp_path, "3").exists()


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / ".gitignore").write_text("mine")
    with pytest.raises(InputError, match="is in use, and not by a fleet"):
        write(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_any_id_has_a_name_of_its_own_that_is_safe_in_a_unit():
    ids = ["pv", "PV", "p v", "p-v", "-pv", "../pv", "%i", "{{ x }}", "é", "光", "x" * 64, "x" * 63]
    names = [agent_name(der) for der in ids]
    assert len(set(names)) == len(ids)
    # A user name has at most 31 characters, and `powertalk-` takes ten.
    assert all(re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,20}", name) for name in names)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"format": 2}, "needs a newer powertalk"),
        ({"grid_secret_key": "short"}, "grid_secret_key must be a CURVE key"),
        ({"listen": 7700}, "listen must be an endpoint"),
        ({"agents": {"1": {"host": "a"}}}, "public_key: is missing"),
        ({"agents": {"1": {"host": "-a", "public_key": "0" * 40}}}, '"-a" is not a host'),
        ({"agents": []}, "is not a usable fleet"),
    ],
)
def test_a_damaged_fleet_file_is_refused(tmp_path, damage, cause):
    write(tmp_path)
    path = tmp_path / "fleet.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | damage))
    with pytest.raises(InputError, match=f"fleet.json: .*{cause}"):
        ders_by_host(tmp_path)


def test_a_class_that_cannot_reach_its_host_is_refused(tmp_path):
    (tmp_path / "big.py").write_text(f"class Big: weights = {[0.5] * 300_000}")
    data = grid_data(4)
    classes = ["json:Mine", f"{tmp_path}/big.py:Big", "agents.examples.line_watch:LineWatch"]
    for der, name in zip(data["der"], [*classes, "json:Local"], strict=True):
        der["application"] = name
    scenario = build_scenario(data)
    bundles = make_bundles(scenario, make_plan(scenario))
    first, second = shipping_problems(Path("grid.toml"), bundles, HostList(Path("h"), HOSTS))
    assert str(first).startswith('grid.toml: der[0].application: its host has no module "json"')
    assert str(second).startswith("grid.toml: der[1].application: makes a bundle of 1.5 MB")


def test_ids_that_differ_only_in_case_share_no_file_or_unit(tmp_path):
    ids = ["pv", "PV", "Pv"]
    data = grid_data(3)
    for der, der_id in zip(data["der"], ids, strict=True):
        der["id"] = der_id
    write(tmp_path, build_scenario(data), dict.fromkeys(ids, Host("a")))
    assert len({path.name.casefold() for path in tmp_path.glob("bundles/*")}) == 3
    assert len({agent_name(der_id).casefold() for der_id in ids}) == 3
    assert [Bundle.load(bundle_path(tmp_path, der_id)).der_id for der_id in ids] == ids
