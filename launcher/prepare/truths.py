"""Turn a scenario into the true grid of each epoch."""

import numpy as np

from gridsim.physics.truth import Motion, Storage, Truth, Watts
from launcher.scenario.schema import Scenario
from launcher.scenario.timeline import Timeline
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
        values, backup = self.timeline.at(epoch), self.scenario.backup
        return Truth(
            self.network,
            Loads(self.scenario.grid.rated_v, values.load_z_w, values.load_i_w, values.load_p_w),
            self.der_bus,
            values.capacity_w,
            self.bus_number[backup.bus] if backup else None,
            backup.capacity_w if backup else 0.0,
            self._storage(values.capacity_w),
            self._motion(epoch),
        )

    def _storage(self, capacity_w: Floats) -> Storage | None:
        batteries = [
            (der.storage_wh, own_w if der.charge_w is None else der.charge_w, der.soc)
            if der.storage_wh
            else (0.0, 0.0, 0.0)
            for der, own_w in zip(self.scenario.ders, capacity_w, strict=True)
        ]
        return Storage(*np.array(batteries).T) if np.any(batteries) else None

    def _motion(self, epoch: int) -> Motion | None:
        field, timeline = self.scenario.field, self.timeline
        if not field or not (timeline.moves or field.load_jitter):
            return None
        steps = timeline.steps(epoch)
        tables = steps.capacity_w, steps.load_z_w, steps.load_i_w, steps.load_p_w
        watts = Watts(*(np.array(each if (each != each[0]).any() else each[:1]) for each in tables))
        return Motion(timeline.step_edges_s[: max(map(len, watts))], watts, field.load_jitter)
