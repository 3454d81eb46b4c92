"""Each watt of a random file is in its scenario, or in the list of what was dropped."""

import itertools
import random

import pytest

from launcher.importers.convert import import_grid
from tests.launcher.importers.nets import buses, line, vsc, write_net

BUSES = 7
DROPPED_LOAD = ("dropped buses", "dropped loads", "dropped the AC side", "dropped the DC side")
DROPPED_GENERATION = ("dropped the generators", "dropped generators", "dropped sgens")
DROPPED_GENERATION += ("dropped gens", "dropped storages")


def listed_w(ledger, *beginnings):
    lines = [entries for what, entries in ledger.entries.items() if what.startswith(beginnings)]
    return 1e6 * sum(entry.mw for entries in lines for entry in entries)


def check_conserved(path, load_mw, generation_mw, sides):
    for side, generators in itertools.product(sides, ("auto", "der", "fixed")):
        scenario, ledger = import_grid(path, side=side, generators=generators)
        netted_w = listed_w(ledger, "netted")
        kept_w = sum(bus.load_z_w + bus.load_i_w + bus.load_p_w for bus in scenario.buses)
        kept_w += netted_w - listed_w(ledger, "made loads")
        assert kept_w + listed_w(ledger, *DROPPED_LOAD) == pytest.approx(1e6 * load_mw)
        given_w = netted_w + listed_w(ledger, "made DERs", *DROPPED_GENERATION)
        assert given_w == pytest.approx(1e6 * generation_mw, abs=1e-3)
        made = [e.name for what, es in ledger.entries.items() if "made DERs" in what for e in es]
        assert [der.id for der in scenario.ders] == made


def tree(rng):
    """Some branches are open, and some have no resistance."""
    for end in range(1, BUSES):
        yield rng.randrange(end), end, rng.choice([0, 0.02, 0.05]), rng.random() < 0.8


@pytest.mark.parametrize("seed", range(25))
def test_a_pandapower_network(tmp_path, seed):
    rng = random.Random(seed)

    def scatter(bus="bus", power="p_mw", **more):
        return [
            {bus: rng.randrange(BUSES), power: rng.uniform(1e-3, 9e-3), **more}
            | {"scaling": rng.choice([1, 0.5]), "in_service": rng.random() < 0.8}
            | {"controllable": rng.random() < 0.5}
            for _ in range(3)
        ]

    def lines(side):
        return [line(a, b, r, side) | {"in_service": on} for a, b, r, on in tree(rng)]

    def total(name, power="p_mw"):
        return sum(row[power] * row["scaling"] for row in tables[name])

    tables = {
        "bus": [*buses(BUSES - 1), {"vn_kv": 0.4, "in_service": rng.random() < 0.5}],
        "bus_dc": buses(BUSES, 0.75),
        "line": lines(""),
        "line_dc": lines("_dc"),
        "ext_grid": [{"bus": bus, "vm_pu": 1} for bus in rng.sample(range(BUSES - 1), 2)],
        "load": scatter(const_z_p_percent=30, const_i_p_percent=10),
        "load_dc": scatter("bus_dc", "p_dc_mw"),
        "gen": scatter(),
        "sgen": scatter(),
        "storage": scatter(max_e_mwh=0.01),
        "vsc": [
            vsc(rng.randrange(BUSES), rng.randrange(BUSES), *control)
            for control in (("vm_pu", 1), ("p_mw", 0.004), ("p_mw", -0.003))
        ],
    }
    load_mw = total("load") + total("load_dc", "p_dc_mw")
    generation_mw = total("gen") + total("sgen") - total("storage")
    check_conserved(write_net(tmp_path, tables), load_mw, generation_mw, ("ac", "dc"))


@pytest.mark.parametrize("seed", range(25))
def test_a_matpower_case(tmp_path, seed):
    rng = random.Random(seed)
    kinds = [3, *rng.choices([1, 4], [4, 1], k=BUSES - 1)]
    loads = [(rng.uniform(0, 9e-3), rng.uniform(0, 1e-3)) for _ in kinds]
    # Written output, most, least, and so the output that holds.
    units = [
        (0, 4e-3, 4e-3, 4e-3),
        (2e-3, 5e-3, 0, 2e-3),
        (0, 6e-3, 1e-3, 1e-3),
        (3e-3, 0, 0, 3e-3),
    ]
    tables = {
        "bus": [
            (number + 1, kind, p, 0, z, 0, 1, 1, 0, 0.4)
            for number, (kind, (p, z)) in enumerate(zip(kinds, loads, strict=True))
        ],
        "gen": [
            (rng.randint(2, BUSES), written, 0, 0, 0, 1, 1, int(rng.random() < 0.8), most, least)
            for written, most, least, _ in units
        ],
        "branch": [(a + 1, b + 1, r, *[0] * 7, int(on)) for a, b, r, on in tree(rng)],
    }
    text = "mpc.baseMVA = 1;\n"
    for name, rows in tables.items():
        text += f"mpc.{name} = [{';'.join(' '.join(map(str, row)) for row in rows)}];\n"
    (tmp_path / "case.m").write_text(text)
    generation_mw = sum(unit[-1] for unit in units)
    check_conserved(tmp_path / "case.m", sum(map(sum, loads)), generation_mw, ("auto",))
