"""Surveying `dispatch.sag_v`: how far the lines pull a bus down while supply is still enough.

A load allows for its own current, but not for its neighbours'. Its threshold stands lower by this,
and so does the curve of a battery's reserve.
"""

import numpy as np

from launcher.prepare.line_drops import drop_v, last_supplies
from launcher.prepare.public import site_of
from launcher.prepare.truths import Truths
from launcher.scenario.schema import Scenario
from powertalk.ladder import CROWDED_SHARE

#: As shares of rated voltage.
STEPS = (0, 0.0005, 0.001, 0.002, 0.003, 0.005, 0.007, 0.01, 0.014, 0.02, 0.03, 0.05)
#: The survey looks at so many epochs, spread over the run.
MOST_EPOCHS = 96
#: A drop that leaves the band, and is there for less than this share of the time, may shed a load.
RARE = 0.1


def sag_steps_v(scenario: Scenario) -> list[float | None]:
    """The values that the key could have in a run."""
    if not scenario.loads or scenario.dispatch.sag_v is not None:
        return [scenario.dispatch.sag_v]
    return [float(f"{share * scenario.grid.rated_v:.6g}") for share in STEPS]


def with_surveyed_sag(scenario: Scenario) -> tuple[Scenario, list[str]]:
    """The scenario with that key set if it has to be, and a note on it."""
    *lower_v, sag_v = sag_steps_v(scenario)
    if not lower_v:
        return scenario, []
    worst_v = _worst_sag_v(scenario)
    sag_v = next((volts for volts in lower_v if (volts or 0) >= worst_v), sag_v)
    note = (
        f"set dispatch.sag_v = {sag_v:g} from the lines, so that loads do not take that drop for "
        "a shortage; set that key to choose otherwise"
    )
    dispatch = scenario.dispatch.model_copy(update={"sag_v": sag_v})
    return scenario.model_copy(update={"dispatch": dispatch}), [note] * bool(sag_v)


def _worst_sag_v(scenario: Scenario) -> float:
    """With every load on, the generators at full power, and the rest from the last supply."""
    truths, site = Truths(scenario), site_of(scenario)
    loads, rated_v, buses = truths.at(0).flexible, site.rated_v, truths.network.buses
    assert loads
    is_battery = np.array([plate.battery is not None for plate in site.ders], dtype=bool)
    feeds = (truths.der_bus[:, None] == np.arange(buses)) & ~is_battery[:, None]
    drops = [drop_v(scenario, truths.network, held) for held in last_supplies(scenario)]
    found_v = []
    for epoch in np.unique(np.linspace(0, scenario.epochs - 1, MOST_EPOCHS).astype(int)).tolist():
        steps = truths.timeline.steps(epoch)
        demand_w, supply_w = truths.demand_w(steps), steps.capacity_w @ feeds
        # Generators that could give more than is taken do not.
        used = np.clip(demand_w.sum(axis=1) / np.maximum(supply_w.sum(axis=1), 1e-9), 0, 1)
        drawn_a = (demand_w - used[:, None] * supply_w) / rated_v
        worst_v = np.zeros(len(drawn_a))
        for drop in drops:
            below_v = drop(drawn_a.T).T
            of_loads_v = below_v[:, loads.bus] - loads.line_ohm * steps.wanted_w / rated_v
            of_batteries_v = below_v[:, truths.der_bus[is_battery]]
            worst_v = np.maximum(worst_v, np.hstack([of_loads_v, of_batteries_v]).max(axis=1))
        found_v.append(worst_v)
    room_v = site.idle_v[0] - site.min_v
    covered_v = max(np.quantile(found_v, 1 - RARE), min(np.max(found_v), room_v))
    # A battery that waits for all other supply stands this far above the ladder's bottom.
    return float(covered_v) - CROWDED_SHARE * room_v / 2
