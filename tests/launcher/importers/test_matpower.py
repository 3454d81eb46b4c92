import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.io import savemat

from launcher.api import run
from launcher.commands import flow
from launcher.commands.import_grid import command as import_command
from launcher.importers.convert import import_grid
from launcher.importers.matlab import read_variables
from launcher.scenario.load import load_scenario
from powertalk.errors import InputError
from tests.support import powertalk

# A feeder at 400 V on 0.1 MVA, so one per unit is 1.6 ohms. Buses 3 and 4 are tied.
MATRICES = """function mpc = feeder
%FEEDER  It's a test; mpc.baseMVA = 7;
mpc.version = '2';
mpc.baseMVA = 0.1;
mpc.bus = [ %% (Pd is in kW here)
  1 3  0 0 0     0 1 1 0 0.4 1 1    1;
  2 1 10 3 0.002 0 1 1 0 0.4 1 1.1  0.9;
  3 1  4 0 0     0 1 1 0 0.4 1 1.05 0.9;
  4 2  1 0 0     0 1 1 0 0.4 1 1.1  0.9
  5 1  2 0 0     0 1 1 0 0.4 1 1.1  0.9;
];
mpc.gen = [
  1, 0,     0, 0, 0, 1.02, 1, 1, Inf,  0;
  4, 0.003, 0, 0, 0, 1,    1, 1, 0.02, 0;
  2, 0.003, 0, 0, 0, 1,    1, 0, 0.02, 0;
];
mpc.branch = [
  1 2 0.08 0.03 0 0 0 0 0 0 1;
  2 3 0.16 0.03 0 0 0 0 0 0 1;
  3 4 0    0.01 0 0 0 0 0 0 1;
  4 5 0.16 0.03 0 0 0 0 0 0 0;
];
mpc.gencost = [2 0 0 3 0 40 0; 2 0 0 3 50 20 0; 2 0 0 2 1 0 0];
mpc.bus_name = {'50% ]'; 'it''s'};
"""
CONVERSION = """
[~, ~, ~, ~, BUS_I, BUS_TYPE, PD, QD, GS, BS, AREA, ... the rest
    VM, VA, KV] = idx_bus;
[F, T, R, X] = idx_brch;
%{
mpc.baseMVA = 9;
%}
ohms = (mpc.bus(1, KV) * 1e3)^2 / (mpc.baseMVA * 1e6);
mpc.branch(:, [R X]) = mpc.branch(:, [R X]) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) ./ 1e3;
"""
CASE = MATRICES + CONVERSION


@pytest.fixture
def case(tmp_path):
    def write(text=CASE, encoding="utf-8"):
        (tmp_path / "feeder.m").write_text(text, encoding=encoding)
        return tmp_path / "feeder.m"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_distribution_case_comes_out_in_its_own_ohms_and_watts(case, encoding):
    scenario, ledger = import_grid(case(encoding=encoding))
    assert [(line.from_bus, line.to_bus, line.r_ohm) for line in scenario.lines] == [
        ("1", "2", 0.08),
        ("2", "3", 0.16),
    ]
    assert [(bus.load_p_w, bus.load_z_w) for bus in scenario.buses] == [
        (0, 0),
        (1e4, 2e3),
        (5e3, 0),
    ]
    assert (scenario.grid.rated_v, scenario.grid.band_v) == (400, (360, 420))
    assert scenario.sources[0].voltage_v == 408
    assert (scenario.backup.bus, scenario.backup.capacity_w, scenario.backup.cost) == (
        "1",
        math.inf,
        40,
    )
    [der] = scenario.ders
    assert (der.bus, der.capacity_w, der.cost, der.cost_quadratic) == ("3", 20_000, 20, 50e-6)
    said = "\n".join(ledger.lines(9))
    for part in ("reactance", "out of service (1): 4-5", "4 into 3", "5 (2 kW)", "(1): gen3"):
        assert part in said


def test_generation_can_stay_fixed_and_the_voltage_can_change(case):
    scenario, _ = import_grid(case(), generators="fixed", rated_v=800)
    assert (scenario.ders, scenario.buses[2].load_p_w) == ((), 2000)
    assert (scenario.lines[0].r_ohm, scenario.sources[0].voltage_v) == (0.32, 816)


def test_a_mat_file_gives_the_same(case, tmp_path):
    savemat(tmp_path / "feeder.mat", {"mpc": read_variables(CASE, case())})
    assert import_grid(tmp_path / "feeder.mat")[0] == import_grid(case())[0]


@pytest.mark.parametrize(
    ("code", "value"),
    [
        ("-2^2 + 50/4", 8.5),
        ("10 * sin(acos(0.8))", 6),
        ("m(2, 1) * m(1, :) ./ [1 4]", [3, 1.5]),
        ("[1 -2 12/sqrt(9)]", [1, -2, 4]),
    ],
)
def test_arithmetic_is_matlabs(tmp_path, code, value):
    variables = read_variables(f"m = [1 2; 3 4]; mpc.x = {code};", tmp_path)
    np.testing.assert_allclose(variables["x"].ravel(), value)


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);",
        "if true, mpc.baseMVA = 1; end",
        "mpc.bus(2, :) = [];",
        "mpc.bus(2:3, PD) = 0;",
        "mpc.bus(9, PD) = 0;",
        "mpc.branch = mpc.branch';",
        "mpc.baseMVA = 2^3^2;",
        "mpc.baseMVA = [1 - 2];",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * mpc.bus(:, PD);",
        "mpc.baseMVA = __import__('os');",
    ],
)
def test_code_that_cannot_be_followed_is_refused_with_its_line(case, code):
    with pytest.raises(InputError, match=f"line {CASE.count(chr(10)) + 1}: cannot follow"):
        import_grid(case(CASE + code))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRICES, "is said to be in kW, but no code converts it"),
        (MATRICES[:200], "has a bracket that is never closed"),
        ("mpc.baseMVA = 1;", "it does not set mpc.bus"),
        (CASE.replace("2 1 10 3", "2 1 10"), "row 2 has 12 values, and row 1 has 13"),
        (CASE.replace("2 1 10 3", "2 1 NaN 3"), "mpc.bus row 2, Pd: must be a finite number"),
        (CASE.replace("5 1  2", "4 1  2"), "mpc.bus row 5: duplicate bus 4"),
        (CASE.replace("2 3 0.16", "2 9 0.16"), "mpc.branch row 2: unknown bus 9"),
        (CASE.replace("2 3 0.16", "2 3 -0.16"), "negative resistance, as these do: 2-3"),
        (CASE + "mpc.bus(:, KV) = 0;", "choose volts with --rated-v"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_case_is_refused_with_the_cause(case, text, message):
    with pytest.raises(InputError, match=message):
        import_grid(case(text))


def test_the_command_writes_a_scenario_that_flows_and_never_overwrites_it(case, tmp_path):
    done = powertalk("import", case(), "--generators", "fixed", cwd=tmp_path)
    assert "dropped lines out of service" in done.stdout
    written = tmp_path / "feeder.toml"
    assert "# - dropped lines out of service (1): 4-5" in written.read_text()
    flowed = CliRunner().invoke(flow.command, [str(written), "--json"])
    volts = json.loads(flowed.stdout)["voltage_v"]
    assert volts["1"] == pytest.approx(408)
    assert volts["3"] * (volts["2"] - volts["3"]) / 0.16 == pytest.approx(2000)

    refused = powertalk("import", case(), cwd=tmp_path)
    assert (refused.returncode, load_scenario(written).ders) == (2, ())
    assert "--force" in refused.stderr
    CliRunner().invoke(import_command, [str(case()), "--out", str(written), "--force"])
    assert load_scenario(written) == import_grid(case())[0]


def test_an_imported_case_runs_as_it_is(case, tmp_path):
    scenario, _ = import_grid(case())
    [epoch] = run(scenario, tmp_path / "run", in_process=True).epochs
    agent = epoch["agents"]["gen2"]
    assert agent["status"] == "ok"
    assert agent["total_demand_w"] == pytest.approx(17_000, rel=0.05)


def test_a_unit_that_must_run_gives_its_power_though_its_output_is_left_at_zero(case):
    must_run = CASE.replace("4, 0.003, 0, 0, 0, 1,    1, 1, 0.02, 0", "4 0 0 0 0 1 1 1 0.004 0.004")
    scenario, ledger = import_grid(case(must_run))
    assert (scenario.ders, scenario.buses[2].load_p_w) == ((), 1000)
    assert "held outputs within their limits (1): gen2 (4 kW, not 0 kW)" in ledger.lines(9)
