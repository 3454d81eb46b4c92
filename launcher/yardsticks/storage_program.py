"""The least cost of a whole run with batteries, as a linear program for HiGHS.

    minimise    the cost of every step's powers, times its length
    such that   each power is within its limits, and each island balances (`loss_planes.py`)
                stored energy gains `one_way * charge - discharge / one_way` in each step
                at the end of each period it lies between the reserve and the battery's size
                at the end of the run it is no less than the run left

Each departure from the true problem only widens the choice, so the result is a lower bound.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from launcher.yardsticks.deliveries import Deliveries
from launcher.yardsticks.dispatch_problem import Summer
from launcher.yardsticks.loss_planes import Island
from launcher.yardsticks.periods import Periods
from launcher.yardsticks.pieces import Pieces
from launcher.yardsticks.prices import HOUR_S, batteries
from powertalk.arrays import Floats

#: Planes are added under the losses until the bound gains less than this share of what is traded,
TOLERANCE = 1e-4
#: or for this many rounds, or until the programs solved have had this many unknowns in all.
MOST_ROUNDS, MOST_UNKNOWNS = 8, 80_000
#: Stored energy may pass its limits by this share of the battery's size, for rounding.
ROUNDING = 1e-9


def least_cost_of_run(
    run: Sequence[Periods], start_wh: Floats | None = None, *, with_batteries: bool = True
) -> float | None:
    """The sum of the epochs' mean costs; None where no dispatch delivers these watts.

    By default the batteries start with the scenario's state of charge.
    """
    program = _Program(run, with_batteries)
    islands = program.islands()
    limits = [island.total(program.low, program.high) for island in islands]
    limits += [island.plane(island.run_sent_w) for island in islands]
    limits += [program.energy_balance(start_wh)] * with_batteries
    scale, least = np.abs(program.cost).max() or 1.0, -np.inf
    objective, bounds = program.cost / scale, Bounds(program.low, program.high)
    for _ in range(min(MOST_ROUNDS, 1 + MOST_UNKNOWNS // len(objective))):
        solved = milp(objective, bounds=bounds, constraints=limits)
        if solved.x is None or solved.fun is None or not solved.success:
            return None
        gain, least = solved.fun - least, solved.fun
        if gain <= TOLERANCE * np.abs(objective) @ np.abs(solved.x):
            break
        limits += [island.plane(island.sent_w(solved.x)) for island in islands]
    return float(least * scale)


class _Program:
    """The unknowns are each step's pieces of power, and then each period's stored energies."""

    def __init__(self, run: Sequence[Periods], with_batteries: bool) -> None:
        self.run, self.site, storage = run, run[0].site, run[0].grid.storage
        assert storage
        self.steps = Deliveries.joined([part.steps for part in run])
        self.part = np.repeat(np.arange(len(run)), [len(part.period) for part in run])
        """Of each step."""
        pieces = Pieces.of([part.site for part in run], self.part, run[0].grid, self.steps)
        self.unit, self.charging = pieces.unit, pieces.charging
        self.place = np.arange(pieces.cost.size).reshape(pieces.cost.shape)
        self.batteries = np.flatnonzero(batteries(self.site))
        self.sheets = [plate.battery for plate in self.site.ders if plate.battery]
        self.size_wh = storage.storage_wh[self.batteries]
        self.first_wh = self.size_wh * storage.soc[self.batteries]
        least_wh, most_wh = self._energy_limits()
        used = with_batteries | ~np.isin(self.unit, self.batteries)
        self.low = np.append(pieces.low_w * used, least_wh)
        self.high = np.append(pieces.high_w * used, most_wh)
        share = self.steps.length_s[:, None] / self.site.epoch_s
        self.cost = np.append(pieces.cost * share, np.zeros(least_wh.size))

    def islands(self) -> list[Island]:
        """Those that have a unit, in each state of the lines."""
        steps, islands = self.steps, []
        run_w = np.column_stack([steps.power_w, steps.backup_w])
        for grid in dict.fromkeys(part.grid for part in self.run):
            rows = np.flatnonzero(np.array([part.grid is grid for part in self.run])[self.part])
            for buses, units, island in grid.parts():
                unit_bus = island.der_bus
                if island.backup_bus is not None:
                    units = np.append(units, len(self.site.ders))
                    unit_bus = np.append(unit_bus, island.backup_bus)
                if not len(units):
                    continue
                load_w, own = steps.load_w[np.ix_(rows, buses)], np.isin(self.unit, units)
                sent_w = Summer(unit_bus, *load_w.shape)(run_w[np.ix_(rows, units)]) - load_w
                bus = unit_bus[np.searchsorted(units, self.unit[own])]
                place, band_v2 = self.place[rows][:, own], steps.band_v2[rows]
                islands.append(Island(island, load_w, band_v2, sent_w, place, bus, len(self.cost)))
        return islands

    def energy_balance(self, start_wh: Floats | None) -> LinearConstraint:
        """For each period and battery: stored - stored before + drawn from it = 0."""
        counts = [len(part.stored_wh) for part in self.run]
        first = (np.cumsum(counts) - counts)[self.part]
        period = first + np.concatenate([part.period for part in self.run])
        own, width = np.isin(self.unit, self.batteries), len(self.batteries)
        battery = np.searchsorted(self.batteries, self.unit[own])
        one_way = np.sqrt([sheet.efficiency for sheet in self.sheets])[battery]
        per_w = np.where(self.charging[own], one_way, 1 / one_way)
        drawn_wh = np.outer(self.steps.length_s / HOUR_S, per_w)
        places = (period[:, None] * width + battery).ravel(), self.place[:, own].ravel()
        rows = sum(counts) * width
        drawn = sparse.csr_array((drawn_wh.ravel(), places), shape=(rows, self.place.size))
        gained = sparse.eye_array(rows) - sparse.eye_array(rows, k=-width)
        given_wh = np.pad(self.first_wh if start_wh is None else start_wh, (0, rows - width))
        return LinearConstraint(sparse.hstack([drawn, gained], format="csr"), given_wh, given_wh)

    def _energy_limits(self) -> tuple[Floats, Floats]:
        """A battery that starts below its reserve need not reach it sooner than it did."""
        run_wh = np.vstack([part.stored_wh for part in self.run])
        least_wh = np.minimum(self.size_wh * [sheet.reserve for sheet in self.sheets], run_wh)
        least_wh[-1] = run_wh[-1]
        most_wh = np.broadcast_to(self.size_wh * (1 + ROUNDING), run_wh.shape)
        return least_wh - ROUNDING * self.size_wh, most_wh
