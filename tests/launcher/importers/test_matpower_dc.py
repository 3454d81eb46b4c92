"""The tables that MatACDC, PowerModels and PowerModelsACDC add to a MATPOWER case."""

import pytest
from scipy.io import savemat

from launcher.importers.convert import import_grid
from launcher.importers.matlab import read_variables
from launcher.prepare.steady_state import steady_state
from powertalk.errors import InputError

# On 0.5 MVA at 500 V, one per unit is 0.5 ohms. AC bus 3 has nothing but a converter to feed it.
HYBRID = """function mpc = depot
mpc.baseMVA = 0.5;
mpc.bus = [
  1 3 0     0 0 0 1 1 0 0.4 1 1.1 0.9;
  2 1 0.007 0 0 0 1 1 0 0.4 1 1.1 0.9;
  3 1 0.006 0 0 0 1 1 0 0.4 1 1.1 0.9;
];
mpc.gen = [1 0 0 0 0 1 1 1 0.2 0];
mpc.gencost = [2 0 0 2 70 0];
mpc.branch = [1 2 0.1 0.1 0 0 0 0 0 0 1];
mpc.dcpol = 1;
mpc.busdc = [
  1 1 0     1.02 0.5 1.08 0.92 0;
  2 1 0.015 1    0.5 1.08 0.92 0;
  3 1 0     1    0.5 1.08 0.92 0;
];
%column_names% busdc_i busac_i type_dc P_g status LossA Pacmax
mpc.convdc = [
  1 2 2 0     1 0      0.08;
  3 3 1 0     1 0.0005 0.08;
  2 2 1 0.009 0 0      0.08;
];
mpc.branchdc = [1 2 0.2 0 0 0 0 0 1; 2 3 0.4 0 0 0 0 0 1; 1 3 0.4 0 0 0 0 0 0];
"""
# The three-terminal grid of Beerten, Van Hertem and Belmans (PowerTech 2011), as MatACDC has it.
# Its droop set-points are the solution when converter 2 holds the voltage.
STAGG = """function [baseMVAac, baseMVAdc, pol, busdc, convdc, branchdc] = three_terminals
baseMVAac = 100; baseMVAdc = 100; pol = 2;
busdc = [1 2 1 0 1 345 1.1 0.9 0; 2 3 1 0 1 345 1.1 0.9 0; 3 5 1 0 1 345 1.1 0.9 0];
convdc = [
  1 {0} 1 -60 -40 1 {station} 0.005 -58.6274 1.0079 0;
  2 {1} 2   0   0 1 {station} 0.007  21.9013 1.0000 0;
  3 {2} 1  35   5 1 {station} 0.005  36.1856 0.9978 0;
];
branchdc = [1 2 0.052 0 0 0 0 0 1; 2 3 0.052 0 0 0 0 0 1; 1 3 0.073 0 0 0 0 0 1];
"""
STATION = "0.0015 0.1121 0.0887 0.0001 0.16428 345 1.1 0.9 1.2 1 1.103 0.887 2.885 4.371"


@pytest.fixture
def imported(tmp_path):
    def read(text, **options):
        (tmp_path / "case.m").write_text(text)
        scenario, ledger = import_grid(tmp_path / "case.m", **options)
        return scenario, "\n".join(ledger.lines(99))

    return read


@pytest.mark.parametrize(
    "names", [("busdc", "convdc", "branchdc"), ("dcbus", "dcconv", "dcbranch")]
)
def test_the_dc_tables_are_the_grid(imported, names):
    text = HYBRID
    for usual, name in zip(("busdc", "convdc", "branchdc"), names, strict=True):
        text = text.replace(f"mpc.{usual}", f"mpc.{name}")
    scenario, said = imported(text)
    assert (scenario.grid.rated_v, scenario.grid.band_v) == (500, (460, 540))
    assert [line.r_ohm for line in scenario.lines] == [0.1, 0.2]
    assert [bus.load_p_w for bus in scenario.buses] == pytest.approx([0, 15_000, 6500])
    assert [(source.bus, source.voltage_v) for source in scenario.sources] == [("1", 510)]
    assert (scenario.backup.capacity_w, scenario.backup.cost) == (80_000, 70)
    for part in ("2 (7 kW)", "conv2 (6.5 kW)", "out of service (1): conv3 (9 kW)", "(1): 1-3"):
        assert part in said


def test_two_poles_halve_the_resistance(imported):
    scenario, said = imported(HYBRID.replace("dcpol = 1", "dcpol = 2"))
    assert [line.r_ohm for line in scenario.lines] == [0.05, 0.1]
    assert "two poles" in said


def test_the_ac_side_carries_all_that_the_dc_side_takes(imported):
    dc_loss_w = steady_state(imported(HYBRID)[0]).loss_w
    scenario, _ = imported(HYBRID, side="ac")
    assert scenario.buses[1].load_p_w == pytest.approx(7000 + 15_000 + 6500 + dc_loss_w)


@pytest.mark.parametrize("controls", [(1, 2, 1), (3, 3, 3)], ids=["slack", "droop"])
def test_the_flow_is_matacdcs(imported, controls):
    scenario, _ = imported(STAGG.format(*controls, station=STATION))
    volts = steady_state(scenario).voltage_v.values()
    assert [v / 345e3 for v in volts] == pytest.approx([1.0079, 1, 0.9978], abs=5e-5)
    assert scenario.buses[2].load_p_w == pytest.approx(36.1856e6, rel=5e-4)


def test_a_mat_file_gives_the_same(imported, tmp_path):
    text = STAGG.format(1, 2, 1, station=STATION)
    savemat(tmp_path / "case.mat", read_variables(text, tmp_path))
    assert import_grid(tmp_path / "case.mat")[0] == imported(text)[0]


def test_a_grid_in_which_nothing_holds_the_voltage_is_told_what_does(imported):
    scenario, said = imported(STAGG.format(1, 1, 1, station=STATION))
    assert scenario.backup.bus == "1"
    assert "nothing held the DC voltage" in said


def test_storage_comes_with_its_energy_and_other_tables_are_listed(imported):
    more = """
    mpc.storage = [2 0 0 0.01 0.04 0.003 0.005 0.9 0.8];
    %column_names% bus watts
    mpc.chargers = {2 11; 3 22};
    """
    scenario, said = imported(HYBRID + more, side="ac")
    [der] = scenario.ders
    assert (der.storage_wh, der.soc, der.efficiency) == (40_000, 0.25, 0.72)
    assert (der.capacity_w, der.charge_w) == (5000, 3000)
    assert "dropped the tables, on the DC side (1): chargers" in said


def test_a_generator_on_the_dc_side_is_a_der(imported):
    scenario, _ = imported(HYBRID + "mpc.gendc = [3 0.001 1 1 1 0.004 0 1 0 0 25];")
    assert [(der.bus, der.capacity_w, der.cost) for der in scenario.ders] == [("3", 4000, 25)]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("dcpol = 1", "dcpol = 3", "mpc.dcpol: must be 1 or 2"),
        ("2 3 0.4", "2 8 0.4", "mpc.branchdc row 2: unknown bus 8"),
        ("3 3 1 0 ", "3 8 1 0 ", "mpc.convdc row 2: unknown bus 8"),
        ("3 3 1 0 ", "3 3 7 0 ", "mpc.convdc row 2, type_dc: must be 1, 2, 3 or 4"),
        ("2 1 0.015", "2 1 NaN", "mpc.busdc row 2, Pdc: must be a finite number"),
    ],
)
def test_bad_dc_tables_are_refused_with_the_cause(imported, right, wrong, message):
    with pytest.raises(InputError, match=message):
        imported(HYBRID.replace(right, wrong))
