"""An estimate as the arrays that dispatch works on."""

from functools import cached_property

import numpy as np

from agents.estimate import Estimate
from powertalk.arrays import Floats
from powertalk.balance import Loads, Network
from powertalk.site import Site

#: A backup on a bus that no DER is on may differ from the others by this share of the band's width.
UNSEEN_BUS_SPREAD = 0.03
#: Lines are not placed where silent DERs off the map have over this share of the others' capacity.
UNMAPPED = 0.05
#: A grid is as it was while no power has moved by this share of the whole capacity, and no line by
#: this share of its conductance.
UNCHANGED_W, UNCHANGED_S = 0.004, 0.02


class EstimatedGrid:
    """The *level* is the voltage of the backup's bus, or the mean of all where that is unseen."""

    def __init__(self, site: Site, estimate: Estimate) -> None:
        self.site, self.estimate = site, estimate
        self.number = {bus: place for place, bus in enumerate(estimate.demand_w)}
        self.buses = len(self.number)
        ends = [(self.number[line.from_bus], self.number[line.to_bus]) for line in estimate.lines]
        self.network = Network(
            self.buses,
            np.array(ends, dtype=np.intp).reshape(-1, 2),
            np.array([line.conductance_s for line in estimate.lines]),
        )
        self.demand_w = np.array(list(estimate.demand_w.values()))
        self.anchor = np.full(self.buses, 1 / self.buses)
        if site.backup_bus in self.number:
            self.anchor = np.eye(self.buses)[self.number[site.backup_bus]]
        self.backup_bus = int(self.anchor.argmax())
        self.backup_unseen = site.backup_bus is not None and site.backup_bus not in self.number

    @property
    def is_whole(self) -> bool:
        """Whether the map is in one piece, and has every DER that matters."""
        estimate = self.estimate
        silent = estimate.silent
        own_buses = {plate.bus for plate in self.site.ders if plate.id in silent}
        unmapped_w = sum(w for bus, w in estimate.undispatched_w.items() if bus not in own_buses)
        heard_w = sum(w or 0.0 for der, w in estimate.capacity_w.items() if der not in silent)
        return unmapped_w <= UNMAPPED * heard_w and len(self.network.islands()) == 1

    def resembles(self, other: "EstimatedGrid") -> bool:
        """Whether lines that were placed for the other would serve as well as new ones."""
        now, then = self.estimate, other.estimate
        if now.soc or (self.site, now.silent) != (other.site, then.silent):
            return False
        if self.number != other.number or not np.array_equal(self.network.ends, other.network.ends):
            return False
        moved_w = np.abs(self._watts - other._watts).max()
        return bool(
            moved_w <= UNCHANGED_W * self._watts[self.buses + 1 :].sum()
            and np.allclose(self.network.conductance_s, other.network.conductance_s, UNCHANGED_S)
        )

    @cached_property
    def _watts(self) -> Floats:
        """Each bus's demand, the total, and each DER's capacity."""
        capacity_w = [watts or 0.0 for watts in self.estimate.capacity_w.values()]
        return np.array([*self.demand_w, self.demand_w.sum(), *capacity_w])

    def loads(self, level_v: float) -> Loads:
        """What they take at that voltage, as constant powers: sagging to shed load is no saving."""
        rated_v, none = self.site.rated_v, np.zeros(self.buses)
        # Only the total load conductance is known well; one bus's own would skew the plan.
        more_a = self.estimate.load_conductance_s / self.buses * (level_v - rated_v)
        return Loads(rated_v, none, none, (self.demand_w / rated_v + more_a) * level_v)

    @cached_property
    def volts_per_w(self) -> Floats:
        """How far each bus rises above the level for a watt sent from each bus to the anchor."""
        tie_s = np.eye(self.buses)[0] * self.network.conductance_s.min(initial=1.0)
        to_anchor = np.eye(self.buses) - self.anchor[:, None]
        ohms: Floats = to_anchor.T @ self.network.solver(tie_s)(to_anchor)
        return ohms / self.site.rated_v

    def level_std_v(self, voltage_v: Floats) -> Floats:
        """How far each bus's reading may be from where the estimate puts it against the backup."""
        site, (a, b) = self.site, self.network.ends.T
        ohms = self.volts_per_w * site.rated_v
        std_s = np.array([line.std_s for line in self.estimate.lines])
        std_a = std_s * (voltage_v[a] - voltage_v[b])
        by_lines_v2 = (ohms[:, a] - ohms[:, b]) ** 2 @ std_a**2
        by_sensors_v = max(map(site.sensor_error_v, site.ders))
        unseen_v = 0.0
        if self.backup_unseen:
            unseen_v = max(np.ptp(voltage_v) / 2, UNSEEN_BUS_SPREAD * (site.max_v - site.min_v))
        std_v: Floats = np.sqrt(by_lines_v2 + by_sensors_v**2 + unseen_v**2)
        return std_v
