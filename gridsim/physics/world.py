"""The physical grid through time: settings go in, and what each converter senses comes out.

docs/field.md gives the model. A run of slots is cut into `Steps`, the `Plant` settles them all at
once, the `Batteries` say how far that holds, and the `Sensors` average the result over each slot.
"""

from collections.abc import Sequence

import numpy as np

from gridsim.physics.batteries import Batteries
from gridsim.physics.converters import Converters, Errors
from gridsim.physics.plant import Plant, States
from gridsim.physics.regime import Regime
from gridsim.physics.sensors import Sensed, Sensors
from gridsim.physics.solved_steps import SolvedSteps, trajectory_of
from gridsim.physics.steps import Steps
from gridsim.physics.truth import Truth
from gridsim.records.trajectory import Trajectory
from powertalk.arrays import Floats
from powertalk.hardware import IDEAL
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Charge, SetPoint

#: Steps are solved so many at a time that no array has much more than this many numbers.
BATCH_NUMBERS = 200_000
#: After a battery has stopped, batches start this many times shorter.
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
        self.slot = OPENING_SLOT
        self._log: list[tuple[Truth, SolvedSteps]] = []

    def begin_epoch(self, epoch: int, truth: Truth, settings: Sequence[SetPoint]) -> Sensed:
        """The opening's readings, under the `settings` that the converters still hold."""
        last = self._log[-1][1] if self._log else None
        self.begin_unread(epoch, truth)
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
            self.batteries = Batteries(plan.site, truth.storage)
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

    def _enter(self, truth: Truth, *, training: bool) -> None:
        self.truth, self._training, site = truth, training, self.plan.site
        regime = Regime.training(self.plan) if training else Regime.operation(site)
        self.plant = Plant(site, truth, regime, self.converters, self.batteries)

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
            if self._training and step >= operation:
                self._enter(self.truth, training=False)
            span = slice(step, min(step + batch, end, operation if self._training else end))
            rows = curves
            if end > steps.first[first_slot] + 1:
                rows = curves.take(steps.slot[span] - first_slot, 1, mode="clip")
            played = self._settle(rows, span)
            step, done_s, played = self._book(played, done_s)
            # What was solved beyond a battery's stop is wasted, and stops come in crowds.
            batch = min(2 * batch if step == span.stop else most // CROWDED_BATCHES + 1, most)
            parts.append(played)
            self._log.append((self.truth, played))
        self.slot += slots
        return parts

    def _settle(self, curves: Floats, span: slice) -> SolvedSteps:
        """A step that repeats the one before it is not solved again."""
        steps, conditions = self.steps, self.steps.conditions(self.truth, span)
        if curves.shape[1] > 1 and (repeats := steps.repeats(span)).any():
            fresh = np.append(True, ~repeats | (curves[:, 1:] != curves[:, :-1]).any(axis=(0, 2)))
            of_fresh = steps.conditions(self.truth, steps.number[span][fresh])
            states = self.plant.settle_each(curves.compress(fresh, 1), of_fresh)
            states = States._make(each.take(fresh.cumsum() - 1, 0) for each in states)
        else:
            states = self.plant.settle_each(curves, conditions)
        own = np.empty((2, *states.power_w.shape))
        own[0], own[1] = conditions.capacity_w, np.nan
        times = steps.number[span], steps.offset_s[span], steps.length_s[span]
        voltage_v, power_w, backup_w, limited = states
        return SolvedSteps(*times, voltage_v, power_w, backup_w, limited, own[0], own[1])

    def _book(self, played: SolvedSteps, done_s: float) -> tuple[int, float, SolvedSteps]:
        """Keep what holds until a battery stops or resumes. The first step has run for `done_s`.

        Also returns the step to go on from, and how long that one has run.
        """
        if not self.batteries:
            return int(played.step[-1]) + 1, 0.0, played
        offset_s, length_s = played.offset_s.copy(), played.length_s.copy()
        offset_s[0], length_s[0] = offset_s[0] + done_s, length_s[0] - done_s
        booked = self.batteries.book(played.power_w, length_s)
        last = len(booked.length_s) - 1
        done_s = (0.0 if last else done_s) + booked.length_s[last]
        is_over = booked.length_s[last] == length_s[last] or done_s >= played.length_s[last]
        kept = played._replace(offset_s=offset_s).cut(*booked)
        step = int(played.step[last])
        return (step + 1, 0.0, kept) if is_over else (step, done_s, kept)
