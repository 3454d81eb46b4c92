"""Turn a scenario into the true grid of each epoch."""

import numpy as np

from gridsim.truth import Truth
from launcher.scenario.schema import Scenario
from launcher.scenario.timeline import Timeline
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

    def at(self, epoch: int) -> Truth:
        """The grid as the scenario gives it, before any fault."""
        values, backup = self.timeline.at(epoch), self.scenario.backup
        return Truth(
            self.network,
            Loads(self.scenario.grid.rated_v, values.load_z_w, values.load_i_w, values.load_p_w),
            self.der_bus,
            values.capacity_w,
            self.bus_number[backup.bus] if backup else None,
            backup.capacity_w if backup else 0.0,
        )
