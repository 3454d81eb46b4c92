"""Turn a scenario into the true grid of each epoch."""

from functools import cached_property

import numpy as np

from gridsim.physics.truth import Flexible, Motion, Storage, Truth, Watts
from launcher.prepare.line_drops import own_line_ohm
from launcher.scenario.schema import Scenario
from launcher.scenario.timeline import EpochValues, Timeline
from powertalk.arrays import Floats
from powertalk.balance import Loads, Network


class Truths:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.timeline = Timeline(scenario)
        self.bus_ids = [bus.id for bus in scenario.buses]
        self.bus_number = {bus: number for number, bus in enumerate(self.bus_ids)}
        number = self.bus_number
        ends = [(number[line.from_bus], number[line.to_bus]) for line in scenario.lines]
        self.network = Network(
            len(number),
            np.array(ends, dtype=np.intp).reshape(-1, 2),
            np.array([1 / line.r_ohm for line in scenario.lines]),
        )
        self.der_bus = np.array([number[der.bus] for der in scenario.ders], dtype=np.intp)
        self._latest: tuple[int, Truth] | None = None

    def at(self, epoch: int) -> Truth:
        """The grid as the scenario gives it, before any fault."""
        latest = self._latest
        if not latest or latest[0] != epoch:
            latest = self._latest = epoch, self._make(epoch)
        return latest[1]

    def _make(self, epoch: int) -> Truth:
        scenario, values, backup = self.scenario, self.timeline.at(epoch), self.scenario.backup
        motion, wanted_w = self._motion(epoch, values)
        return Truth(
            self.network,
            Loads(self.scenario.grid.rated_v, values.load_z_w, values.load_i_w, values.load_p_w),
            self.der_bus,
            values.capacity_w,
            self.bus_number[backup.bus] if backup else None,
            backup.capacity_w if backup else 0.0,
            self._storage(values.capacity_w),
            motion,
            self._flexible._replace(wanted_w=wanted_w) if scenario.loads else None,
            backup.export_w if backup else None,
            scenario.dispatch.lost_load_cost,
            self._steepest_rise,
            self._gives_reserve,
        )

    def demand_w(self, values: EpochValues) -> Floats:
        """By bus, with every load on."""
        own_w = values.load_z_w + values.load_i_w + values.load_p_w
        return own_w + self.wanted_by_bus_w(values)

    def wanted_by_bus_w(self, values: EpochValues) -> Floats:
        return self._flexible.by_bus(values.wanted_w, self.network.buses)

    @cached_property
    def _flexible(self) -> Flexible:
        loads = self.scenario.loads
        bus = np.array([self.bus_number[load.bus] for load in loads], dtype=np.intp)
        return Flexible(
            bus,
            np.array([load.value for load in loads], dtype=float),
            np.array([load.dimmable for load in loads], dtype=bool),
            own_line_ohm(self.scenario, self.network, bus),
            np.zeros((1, len(loads))),
        )

    @cached_property
    def _steepest_rise(self) -> float:
        ders = zip(self.scenario.ders, self.timeline.at(0).capacity_w.tolist(), strict=True)
        return max((2 * k.cost_quadratic * (k.rating_w or w) for k, w in ders), default=0.0)

    @cached_property
    def _gives_reserve(self) -> bool:
        """A scenario that says nothing of lost load keeps `reserve` as a floor."""
        scenario = self.scenario
        has_outage = any(fault.kind == "outage" for fault in scenario.faults)
        return has_outage or bool(scenario.loads) or scenario.dispatch.lost_load_cost is not None

    def _storage(self, capacity_w: Floats) -> Storage | None:
        batteries = [
            (der.storage_wh, own_w if der.charge_w is None else der.charge_w, der.soc)
            if der.storage_wh
            else (0.0, 0.0, 0.0)
            for der, own_w in zip(self.scenario.ders, capacity_w, strict=True)
        ]
        return Storage(*np.array(batteries).T) if np.any(batteries) else None

    def _motion(self, epoch: int, values: EpochValues) -> tuple[Motion | None, Floats]:
        """With what the loads that give way want, in rows alike."""
        field, timeline = self.scenario.field, self.timeline
        if not field or not (timeline.moves or field.load_jitter):
            return None, values.wanted_w[None]
        steps = timeline.steps(epoch)
        tables = steps.capacity_w, steps.load_z_w, steps.load_i_w, steps.load_p_w
        watts, wanted_w = Watts(*map(_rows, tables)), _rows(steps.wanted_w)
        starts_s = timeline.step_edges_s[: max(len(wanted_w), *map(len, watts))]
        return Motion(starts_s, watts, field.load_jitter), wanted_w


def _rows(table: Floats) -> Floats:
    """One stands for all, if they are equal."""
    return np.array(table if (table != table[0]).any() else table[:1])
