"""What an engineer would set who had surveyed the site: the agents' own fit, on true values."""

from collections.abc import Sequence

import numpy as np

from agents.dispatch.blocks import Supply, Unit
from agents.dispatch.cases import Cases
from agents.dispatch.fit import ROUNDINGS, Fit
from agents.merit.curves import Ramp
from launcher.prepare.truths import Truths
from powertalk.arrays import Floats, Indices
from powertalk.battery_lines import BatteryLines, battery_lines, price_by_charge
from powertalk.ladder import Ladder
from powertalk.site import Nameplate, Site

#: The loads of this many moments are fitted to, out of at most this many epochs.
CASES, EPOCHS = 1200, 96
#: A large grid has fewer, down to this many, so that cases times buses squared stay within this.
FEWEST_CASES, BUDGET = 24, 300_000
#: Of the buses with no DER, those that sag most are kept, up to this many.
MOST_LOAD_BUSES = 12
#: A fit is loyal to where it starts, which helps agents agree. Each further pass is freer.
FREER_PASSES = 3


def tuned_ramps(site: Site, truths: Truths, epochs: Sequence[int]) -> dict[int, Ramp]:
    """By generator, for the prices of `site`. Sensors' errors are drawn from their data sheets."""
    ladder, network, rng = Ladder(site), truths.network, np.random.default_rng(0)
    backup_bus = truths.bus_number.get(site.backup_bus or "", truths.der_bus[0])
    supplied = np.append(truths.der_bus, backup_bus)
    most_buses = min(network.buses, len(set(supplied)) + MOST_LOAD_BUSES)
    count = min(max(BUDGET // most_buses**2, FEWEST_CASES), CASES)
    load_w, capacity_w = _moments(truths, epochs, count, rng)
    kept = _kept_buses(truths, supplied, np.abs(load_w).mean(axis=0))
    load_w = load_w @ network.current_shares(kept)

    def half_full(plate: Nameplate, soc: float) -> BatteryLines:
        return battery_lines(ladder, plate, soc, price_by_charge(ladder, plate, soc))

    most_w = capacity_w.max(axis=0).tolist()
    units = [Unit(der, w, not site.ders[der].battery) for der, w in enumerate(most_w) if w > 0]
    if not any(unit.free for unit in units):
        return {}
    blocks = Supply.of(ladder, units, np.abs(load_w.sum(axis=1)).mean(), half_full)
    sensor_v = np.array([*map(site.sensor_error_v, site.ders), 0.0])[blocks.der]
    cases = Cases(
        chance=np.full(count, 1 / count),
        load_w=load_w,
        feeds=np.tile(supplied[blocks.der, None] == kept, (count, 1, 1)).astype(float),
        width_w=np.where(blocks.free, capacity_w[:, blocks.der], blocks.width_w),
        offset_v=np.zeros(len(sensor_v)),
        error_v=sensor_v * rng.standard_normal((count, len(sensor_v))),
        follows=np.ones((count, len(sensor_v)), dtype=bool),
        band_error_v=np.zeros((count, 1)),
        sag_v=np.zeros(load_w.shape),
        load_w_per_v=np.zeros(len(kept)),
    )
    fit = Fit(ladder, network.kron_reduced(kept), blocks, cases)
    shift_v = fit.best().shift_v
    for _ in range(FREER_PASSES):
        shift_v = fit.best(shift_v, ROUNDINGS[1:], worth=1e-5).shift_v
    rows = np.column_stack(blocks.shifted(shift_v))[blocks.free].tolist()
    return {
        der: Ramp(*row) for der, row in zip(blocks.der[blocks.free].tolist(), rows, strict=True)
    }


def _moments(
    truths: Truths, epochs: Sequence[int], count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each bus's load and each DER's capacity, at moments spread evenly over those epochs."""
    spans = np.array_split(np.arange(count), min(len(epochs), EPOCHS, count))
    loads_w, capacities_w = [], []
    for number, span in enumerate(spans):
        first, stop = (len(epochs) * each // len(spans) for each in (number, number + 1))
        steps = truths.timeline.steps(epochs[int(rng.integers(first, stop))])
        shares = (np.arange(len(span)) + rng.random()) / len(span)
        rows = (shares * len(steps.capacity_w)).astype(int)
        loads_w.append(truths.demand_w(steps)[rows])
        capacities_w.append(steps.capacity_w[rows])
    return np.vstack(loads_w), np.vstack(capacities_w)


def _kept_buses(truths: Truths, supplied: Indices, load_w: Floats) -> Indices:
    network, own = truths.network, np.unique(supplied)
    held_s = np.isin(np.arange(network.buses), own) * 1e3 * network.conductance_s.max(initial=1.0)
    sag = np.where(held_s > 0, -np.inf, network.solver(held_s)(load_w))
    return np.union1d(own, np.argsort(-sag, kind="stable")[:MOST_LOAD_BUSES])
