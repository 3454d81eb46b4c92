"""What befalls a site halfway through its run. The scenario's seed picks where."""

from collections.abc import Callable
from typing import Any

import numpy as np

from launcher.api import Scenario
from launcher.scenario.load import check_scenario
from launcher.scenario.schema import Bus, Line

#: A cable's resistance grows this many times, as with a corroded joint.
WEAKENING = 4
#: The load that moves, as a share of the site's mean load.
MOVING_SHARE = 0.2
MOVING_BUS = "the load that moves"

Keys = dict[str, Any]


def _cable_weakens(scenario: Scenario, rng: np.random.Generator, load_w: float) -> Keys:
    line = scenario.lines[rng.integers(len(scenario.lines))]
    ends = {"from": line.from_bus, "to": line.to_bus}
    return {"faults": [{"kind": "line_change", "r_ohm": WEAKENING * line.r_ohm} | ends]}


def _der_is_lost(scenario: Scenario, rng: np.random.Generator, load_w: float) -> Keys:
    return {"faults": [{"kind": "trip", "der": scenario.ders[rng.integers(len(scenario.ders))].id}]}


def _load_moves(scenario: Scenario, rng: np.random.Generator, load_w: float) -> Keys:
    """It is part of the site from the start, so that tuned droop is tuned for it."""
    before, after = (scenario.buses[n].id for n in rng.permutation(len(scenario.buses))[:2])
    moving_w, spur_ohm = MOVING_SHARE * load_w, min(line.r_ohm for line in scenario.lines) / 10
    spur = Line.model_validate({"from": before, "to": MOVING_BUS, "r_ohm": spur_ohm})
    return {
        "buses": (*scenario.buses, Bus(id=MOVING_BUS, load_p_w=moving_w, switching=0)),
        "lines": (*scenario.lines, spur),
        "faults": [
            {"kind": "load_step", "bus": MOVING_BUS, "load_w": -moving_w},
            {"kind": "load_step", "bus": after, "load_w": moving_w},
        ],
    }


CHANGES: dict[str, Callable[[Scenario, np.random.Generator, float], Keys]] = {
    "a cable weakens": _cable_weakens,
    "a DER is lost": _der_is_lost,
    "a large load moves": _load_moves,
}


def halfway(scenario: Scenario) -> int:
    return scenario.epochs // 2


def changed(scenario: Scenario, change: str, mean_load_w: float) -> Scenario:
    keys = CHANGES[change](scenario, np.random.default_rng(scenario.seed), mean_load_w)
    added = (fault | {"epoch": halfway(scenario)} for fault in keys["faults"])
    return check_scenario(scenario.model_copy(update=keys | {"faults": (*scenario.faults, *added)}))
