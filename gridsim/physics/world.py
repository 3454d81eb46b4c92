"""The physical grid through time: settings go in, and what each converter senses comes out.

docs/field.md gives the model. A run of slots is cut into `Steps`, the `Plant` settles them all at
once, the `Batteries` and the loads' `Switches` say how far that holds, and the `Sensors` average
the result over each slot.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gridsim.physics.batteries import Batteries
from gridsim.physics.converters import Converters, Errors
from gridsim.physics.flexible_loads import FlexibleLoads
from gridsim.physics.plant import Plant
from gridsim.physics.regime import Regime
from gridsim.physics.sensors import Sensed, Sensors
from gridsim.physics.solved_steps import SolvedSteps, trajectory_of
from gridsim.physics.steps import Conditions, Steps
from gridsim.physics.switches import Seen
from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from powertalk.arrays import Floats, Indices
from powertalk.hardware import IDEAL
from powertalk.merit_droop import merit_line
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Charge, SetPoint
from powertalk.site import Site

#: Steps are solved so many at a time that no array has much more than this many numbers.
BATCH_NUMBERS = 200_000
#: After a battery or a load has switched, batches start this many times shorter.
CROWDED_BATCHES = 16


class World:
    """The same seed gives the same loads and sensor errors, whatever the converters are told."""

    def __init__(self, plan: Plan, seed: int, *, trains: bool = True) -> None:
        """A world that never `trains` keeps the limits of operation throughout."""
        self.plan, self.seed, self.trains = plan, seed, trains
        is_ideal = all(plate.hardware == IDEAL for plate in plan.site.ders)
        errors = None if is_ideal else Errors.drawn(plan.site, seed)
        self.converters, self.sensors = Converters(plan.site, errors), Sensors(plan, seed, errors)
        self.batteries: Batteries | None = None
        self.loads: FlexibleLoads | None = None
        self.slot, self._site = OPENING_SLOT, plan.site
        self._log: list[tuple[Truth, SolvedSteps]] = []

    def begin_epoch(self, epoch: int, truth: Truth, settings: Sequence[SetPoint]) -> Sensed:
        """The opening's readings, under the `settings` that the converters still hold."""
        last, last_site = self._log[-1][1] if self._log else None, self._site
        self.begin_unread(epoch, truth)
        if self.loads and self._training:
            site, soc = last_site if last else self._site, self.soc.tolist()
            fresh = (
                merit_line(site, n, soc[n], w) for n, w in enumerate(truth.capacity_w.tolist())
            )
            self._hold_loads(site, settings if last else list(fresh))
        self.sensors.begin_epoch(epoch, self.steps, truth.der_bus)
        before = last or self._settle(self._curves(settings), slice(1))
        capacity_w = self.steps.conditions(truth, slice(1)).capacity_w.reshape(1, -1)
        return self.sensors.read_opening(before, capacity_w, self.soc[None])

    def skip_ahead(self) -> None:
        """The next epoch does not follow the last, so its opening reads its own loads."""
        self._log = []

    def begin_unread(self, epoch: int, truth: Truth) -> None:
        """Begin an epoch that will only `hold`, and so needs no sensors."""
        plan = self.plan
        self.slot, self.window_slot, self._log = OPENING_SLOT, plan.training_slots(epoch), []
        self.steps = Steps(np.array(plan.slot_lengths_s(epoch)), truth, self.seed, epoch)
        if truth.storage and not self.batteries:
            self.batteries = Batteries(plan.site, truth.storage, truth.gives_reserve)
        if truth.flexible and not self.loads:
            self.loads = FlexibleLoads(plan, truth.flexible)
        self._start_s = epoch * plan.site.epoch_s
        if self.loads or truth.gives_reserve:
            self._site = plan.site.at(epoch)
        self.change_truth(truth)

    def change_truth(self, truth: Truth) -> None:
        """From the next slot on. An epoch with no training has the limits of operation alone."""
        self._enter(truth, training=self.trains and max(self.slot, 0) < self.window_slot)

    def play(self, settings: Sequence[Sequence[SetPoint]]) -> Sensed:
        """The next slots, each with a setting for every DER. How they are batched is not felt."""
        played = SolvedSteps.joined(self._run(self.converters.curves(settings), len(settings)))
        soc = played.stored_wh / self.batteries.full_wh if self.batteries else played.stored_wh
        return self.sensors.read(played, slice(self.slot + 1 - len(settings), self.slot + 1), soc)

    def hold(self, settings: Sequence[SetPoint], slots: int) -> None:
        """Play slots on one setting for each DER, for controllers that need no readings."""
        self._run(self._curves(settings), slots)

    def trajectory(self) -> Trajectory:
        """Of the epoch's slots, once all are played."""
        return trajectory_of(self.steps, self._log)

    @property
    def soc(self) -> Floats:
        """Each DER's present state of charge; NaN for one that is no battery."""
        if not self.batteries:
            return np.full(self.converters.ders, np.nan)
        return self.batteries.stored_wh / self.batteries.full_wh

    def charge(self, der: int, soc: float) -> Charge | None:
        """What a battery's converter knows at that state of charge; None for any other DER."""
        storage_wh, charge_w = float(self.truth.storage_wh[der]), float(self.truth.charge_w[der])
        return Charge(float(soc), storage_wh, charge_w) if storage_wh else None

    def _enter(self, truth: Truth, *, training: bool, site: Site | None = None) -> None:
        self.truth, self._training, site = truth, training, site or self._site
        regime = Regime.training(self.plan) if training else Regime.operation(site)
        self.plant = Plant(site, truth, regime, self.converters, self.batteries)
        if self.loads:
            self.loads.tune(site, training=training)

    def _hold_loads(self, site: Site, settings: Sequence[SetPoint]) -> None:
        """Through a training they keep what operation, at the prices of `site`, would give them."""
        assert self.loads
        self._enter(self.truth, training=False, site=site)
        served_w = self._settle_switched(self._curves(settings), slice(0, 1), 0.0).served_w[0]
        self.loads.hold(served_w, self.steps.wanted_w(self.truth, slice(1))[0])
        self._enter(self.truth, training=True)

    def _curves(self, settings: Sequence[SetPoint]) -> Floats:
        return self.converters.curves([settings])

    def _run(self, curves: Floats, slots: int) -> list[SolvedSteps]:
        """`curves` has a row for each slot, or one for all."""
        steps, first_slot = self.steps, self.slot + 1
        step, end = steps.first[first_slot], steps.first[first_slot + slots]
        operation = steps.first[self.window_slot + 1]
        batch = most = BATCH_NUMBERS // (self.truth.network.buses + curves.shape[-1]) + 1
        parts, done_s = [], 0.0
        while step < end:
            if step in steps.sequel or (self._training and step >= operation):
                truth = steps.sequel.pop(step, self.truth)
                self._enter(truth, training=self._training and step < operation)
            stop = min(step + batch, end, operation if self._training else end, *steps.sequel)
            span, rows = slice(step, stop), curves
            if end > steps.first[first_slot] + 1:
                rows = curves.take(steps.slot[span] - first_slot, 1, mode="clip")
            step, done_s, played = self._book(self._settle_switched(rows, span, done_s), done_s)
            # What was solved beyond a stop is wasted, and stops come in crowds.
            batch = min(2 * batch if step == span.stop else most // CROWDED_BATCHES + 1, most)
            parts.append(played)
            self._log.append((self.truth, played))
        self.slot += slots
        return parts

    def _settle_switched(self, curves: Floats, span: slice, done_s: float) -> SolvedSteps:
        """Once the loads that are due to have switched. The first step has run for `done_s`."""
        played = self._settle(curves, span)
        played = played.less(done_s) if done_s else played
        first = curves[:, :1], slice(span.start, span.start + 1)
        # One load's drop may let another return. None is tried twice at one moment.
        while self.loads and not len(self.loads.switches.steady_s(seen := self._seen(played))):
            self.loads.switches.switch(seen, lambda: self._seen(self._settle(*first)))
            played = self._settle(curves, span).less(done_s)
        return played

    def _seen(self, played: SolvedSteps) -> Seen:
        assert self.loads
        steps = self.steps
        start_s = self._start_s + steps.slot_start_s[steps.slot[played.step]] + played.offset_s
        own_v = self.loads.seen_v(played.voltage_v, played.served_w)
        return Seen(start_s, played.length_s, own_v, steps.wanted_w(self.truth, played.step) > 0)

    def _settle(self, curves: Floats, span: slice) -> SolvedSteps:
        """A step that repeats the one before it is not solved again."""
        steps, conditions = self.steps, self.steps.conditions(self.truth, span)
        if curves.shape[1] > 1 and (repeats := steps.repeats(span)).any():
            fresh = np.append(True, ~repeats | (curves[:, 1:] != curves[:, :-1]).any(axis=(0, 2)))
            numbers = steps.number[span][fresh]
            of_fresh = steps.conditions(self.truth, numbers)
            found = self._solve(curves.compress(fresh, 1), of_fresh, numbers)
            states = [each.take(fresh.cumsum() - 1, 0) for each in found]
        else:
            states = self._solve(curves, conditions, span)
        voltage_v, power_w, backup_w, limited, served_w = states
        own = np.empty((2, *power_w.shape))
        own[0], own[1] = conditions.capacity_w, np.nan
        times = steps.number[span], steps.offset_s[span], steps.length_s[span]
        return SolvedSteps(*times, voltage_v, power_w, backup_w, limited, own[0], own[1], served_w)

    def _solve(self, curves: Floats, conditions: Conditions, steps: slice | Indices) -> list[Any]:
        """The fields of `States`, and what the loads that give way were served."""
        if not self.loads:
            return [*self.plant.settle_each(curves, conditions), np.empty((curves.shape[1], 0))]
        wanted_w = self.steps.wanted_w(self.truth, steps)
        states, served_w = self.loads.settle(self.plant, curves, conditions, wanted_w)
        return [*states, served_w]

    def _book(self, played: SolvedSteps, done_s: float) -> tuple[int, float, SolvedSteps]:
        """Keep what holds until a battery or a load switches. The first step has run for `done_s`.

        Also returns the step to go on from, and how long that one has run.
        """
        if not (self.batteries or self.loads):
            return int(played.step[-1]) + 1, 0.0, played
        length_s, stored_wh = played.length_s, played.stored_wh
        if self.loads:
            length_s = self.loads.switches.steady_s(self._seen(played))
        if self.batteries:
            length_s, stored_wh = self.batteries.book(played.power_w[: len(length_s)], length_s)
        kept, last = played.cut(length_s, stored_wh), len(length_s) - 1
        if self.loads:
            self.loads.switches.watch(self._seen(kept))
        step, done_s = int(played.step[last]), (0.0 if last else done_s) + length_s[last]
        is_over = length_s[last] == played.length_s[last] or done_s >= self.steps.length_s[step]
        return (step + 1, 0.0, kept) if is_over else (step, done_s, kept)
