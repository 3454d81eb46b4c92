"""The physics against an independent circuit solver, fed from the scenario's own numbers."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from powertalk.signals import SetPoint

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")

RATED_V = 400


def netlist(data, droop_lines):
    cards = ["a DC microgrid"]
    for number, line in enumerate(data["line"]):
        cards.append(f"Rline{number} {line['from']} {line['to']} {line['r_ohm']!r}")
    for bus in data["bus"]:
        name = bus["id"]
        cards += [
            f"Rz{name} {name} 0 {RATED_V**2 / bus['load_z_w']!r}",
            f"Ii{name} {name} 0 {bus['load_i_w'] / RATED_V!r}",
            f"Bp{name} {name} 0 I=({bus['load_p_w']!r})/V({name})",
            f".nodeset V({name})={RATED_V}",
        ]
    for der, (reference_v, droop_v) in zip(data["der"], droop_lines, strict=True):
        volts, watts = f"V({der['bus']})", der["capacity_w"]
        siemens = watts / ((reference_v - droop_v) * droop_v)
        amperes = f"min(max({siemens!r}*({reference_v!r}-{volts}), 0), {watts!r}/{volts})"
        cards.append(f"B{der['id']} 0 {der['bus']} I={amperes}")
    cards += [".options reltol=1e-12 vntol=1e-12 abstol=1e-12 gmin=1e-18 itl1=1000"]
    cards += [".control", "set numdgt=15", "op", "print all", ".endc", ".end"]
    return "\n".join(cards)


@pytest.mark.parametrize("seed", range(25))
def test_random_meshes_agree_to_a_microvolt(seed, plant, random_mesh, tmp_path):
    data, rng = random_mesh(seed), np.random.default_rng(seed)
    # References this far apart put some converters at zero and some at capacity.
    droop_lines = rng.uniform([396, 8], [412, 20], (len(data["der"]), 2)).tolist()
    (tmp_path / "grid.cir").write_text(netlist(data, droop_lines))
    printed = subprocess.run(
        ["ngspice", "-b", "grid.cir"], cwd=tmp_path, capture_output=True, text=True, check=False
    ).stdout
    # ngspice exits 0 when it fails, so a missing voltage is the only sign.
    theirs = dict(re.findall(r"^(b\d+) = (\S+)$", printed, re.MULTILINE))
    assert len(theirs) == len(data["bus"]), printed

    ours = plant(data).settle([SetPoint.droop(*line) for line in droop_lines])
    expected_v = [float(theirs[bus["id"]]) for bus in data["bus"]]
    assert ours.voltage_v == pytest.approx(expected_v, abs=1e-6, rel=0)
