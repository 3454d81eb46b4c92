"""A capacity reaches the plan only where the import says so."""

import pytest

from launcher.importers.convert import import_grid
from launcher.prepare.public import site_of
from tests.launcher.importers.nets import buses, import_tables, line, price

CASE = """function mpc = two
mpc.version = '2';
mpc.baseMVA = 1;
mpc.bus = [1 3 0 0 0 0 1 1 0 0.4 1 1.1 0.9; 2 1 0.002 0 0 0 1 1 0 0.4 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 1 1 0.01 0; 2 0 0 0 0 1 1 1 0.0015 0; 2 0 0 0 0 1 1 1 0.0025 0];
mpc.branch = [1 2 1 0 0 0 0 0 0 0 1];
mpc.gencost = [2 0 0 3 0 30 0; 2 0 0 3 0 10 0; 2 0 0 3 100 20 0];
"""


def from_matpower(folder):
    (folder / "two.m").write_text(CASE)
    scenario, ledger = import_grid(folder / "two.m")
    return scenario, "\n".join(ledger.lines(9))


def from_pandapower(folder):
    units = [{"bus": 1, "p_mw": 0, "max_p_mw": mw, "controllable": True} for mw in (0.0015, 0.0025)]
    costs = [price("sgen", 0, 10), price("sgen", 1, 20) | {"cp2_eur_per_mw2": 100}]
    tables = {"bus": buses(2), "line": [line(0, 1)], "ext_grid": [{"bus": 0, "vm_pu": 1}]}
    return import_tables(folder, tables | {"sgen": units, "poly_cost": costs})


@pytest.mark.parametrize("imported", [from_matpower, from_pandapower])
def test_only_a_quadratic_cost_gets_a_rating_and_it_is_listed(tmp_path, imported):
    scenario, changes = imported(tmp_path)
    linear, quadratic = site_of(scenario).ders
    assert (linear.rating_w, quadratic.rating_w) == (None, 2500)
    (listing,) = [each for each in changes.splitlines() if "public" in each]
    assert listing.endswith(f"(1): {quadratic.id} (2.5 kW)")
