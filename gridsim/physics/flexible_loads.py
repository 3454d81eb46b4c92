"""The loads that give way, in a steady state. Each follows the voltage of its own bus.

A load adds back the drop that its own current makes in its line, so that a heavy one does not take
its own weight for a shortage. It knows the tariff and the times of training, like a time switch.
"""

import dataclasses
import math

import numpy as np

from gridsim.physics.plant import Plant, States
from gridsim.physics.steps import Conditions
from gridsim.physics.switches import Switches
from gridsim.physics.truth import Flexible
from gridsim.solver.powerflow import Devices
from powertalk.arrays import Floats
from powertalk.ladder import Ladder
from powertalk.plan import Plan
from powertalk.shortage import Shortage
from powertalk.site import Site

#: A dimmable load's allowance for its own drop is renewed this often at most, or until it moves by
#: less than this share of its ramp. Each round is a true steady state, for a nearby threshold.
MOST_ROUNDS, SETTLED = 30, 0.05
#: Of rated voltage: how much lower still a load that is fully served holds on in training.
RIDE_THROUGH = 0.03


class FlexibleLoads:
    def __init__(self, plan: Plan, loads: Flexible) -> None:
        self._plan, self._loads = plan, loads
        self._drop_v_per_w = loads.line_ohm / plan.site.rated_v
        self.switches = Switches(loads.value, loads.dimmable, plan.site.rated_v)
        self._most_w = np.full(len(loads.bus), math.inf)
        self._is_dimmed = np.zeros(len(loads.bus), dtype=bool)

    def hold(self, served_w: Floats, wanted_w: Floats) -> None:
        """Through the coming training, no dimmable load takes more than it is served now."""
        self._most_w = np.where(self._loads.dimmable, served_w, math.inf)
        self._is_dimmed = self._loads.dimmable & (served_w < wanted_w)

    def tune(self, site: Site, *, training: bool) -> None:
        """To the prices of `site`. In training a load gives way to nothing but a shortage."""
        shortage, switches, loads = Shortage(Ladder(site)), self.switches, self._loads
        threshold = shortage.last_threshold if training else shortage.threshold
        volts = np.array(list(map(threshold, loads.value.tolist(), loads.dimmable.tolist()))).T
        if training:
            # One that is dimmed may be all that holds the voltage, and so has to stay in the band.
            volts -= (
                self._training_drop_v(shortage) + RIDE_THROUGH * site.rated_v * ~self._is_dimmed
            )
        else:
            self._most_w[:] = math.inf
        (switches.off_v, switches.on_v), switches.may_return = volts, not training

    def _training_drop_v(self, shortage: Shortage) -> float:
        """How much lower than in operation the voltage goes before all supply is at full power."""
        plan, site = self._plan, self._plan.site
        paper_v = site.min_v - plan.training.amplitude_v
        backup_v = site.idle_v[0] - (paper_v if plan.kind == "paper" else site.training_idle_v[0])
        return max(backup_v, shortage.ladder.bottom_v - (plan.reference_v - plan.droop_v))

    def seen_v(self, voltage_v: Floats, served_w: Floats) -> Floats:
        return voltage_v[:, self._loads.bus] + self._drop_v_per_w * served_w

    def settle(
        self, plant: Plant, curves: Floats, conditions: Conditions, wanted_w: Floats
    ) -> tuple[States, Floats]:
        """With the switches as they stand. Also gives what each load is served."""
        flexible, dims = self._loads, self._loads.dimmable
        served_w = np.minimum(wanted_w, self._most_w) * self.switches.on
        loads, asked_w = conditions.loads.repeated(len(wanted_w)), served_w[:, dims]
        switched_w = flexible.by_bus(served_w * ~dims, loads.p_w.shape[1])
        loads = dataclasses.replace(loads, p_w=loads.p_w + switched_w)
        capacity_w = np.broadcast_to(conditions.capacity_w, (len(wanted_w), plant.converters.ders))

        off_v, drop_v_per_w = self.switches.off_v[dims], self._drop_v_per_w[dims]
        ramp_v, rows, states = self.switches.on_v[dims] - off_v, np.arange(len(wanted_w)), None
        for _ in range(MOST_ROUNDS):
            before_w, most_w = served_w[np.ix_(rows, dims)], asked_w[rows]
            start_v = off_v - drop_v_per_w * before_w
            dimmers = np.array(
                [start_v, most_w / (ramp_v * (start_v + ramp_v)), -most_w, 0 * most_w]
            )
            here = Conditions(loads.cases(rows), capacity_w[rows], dimmers)
            found = plant.settle_each(curves[:, rows], here)
            states = states or found
            for whole, part in zip(states, found, strict=True):
                whole[rows] = part
            taken_w = 0.0 - Devices(flexible.bus[dims], *dimmers).power_w(found.voltage_v)
            served_w[np.ix_(rows, dims)] = taken_w
            rows = rows[(drop_v_per_w * np.abs(taken_w - before_w) > SETTLED * ramp_v).any(axis=1)]
            if not len(rows):
                break
        assert states
        return states, np.where(states.voltage_v[:, flexible.bus] > 0, served_w, 0.0)
