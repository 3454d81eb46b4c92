"""The physical grid through time: settings go in, and what each converter senses comes out."""

from collections.abc import Sequence

import numpy as np

from gridsim.batteries import Batteries
from gridsim.converters import Converters, Errors
from gridsim.course import Course
from gridsim.plant import Plant, State
from gridsim.regime import Regime
from gridsim.sensors import Sensed as Sensed
from gridsim.sensors import Sensors
from gridsim.steps import Steps
from gridsim.truth import Truth
from powertalk.arrays import Floats
from powertalk.hardware import IDEAL
from powertalk.plan import Plan
from powertalk.signals import OPENING_SLOT, Charge, SetPoint

#: Steps are solved so many at a time that no array has much more than this many numbers.
BATCH_NUMBERS = 500_000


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
        self._played: list[Course] = []

    def begin_epoch(self, epoch: int, truth: Truth, settings: Sequence[SetPoint]) -> Sensed:
        """The opening's readings, under the `settings` that the converters still hold."""
        plan = self.plan
        self.slot, self.window_slot = OPENING_SLOT, plan.training_slots(epoch)
        lengths_s = np.array(plan.slot_lengths_s(epoch))
        self.steps = Steps(lengths_s, truth, self.seed, epoch)
        self.sensors.begin_epoch(epoch, self.steps.slot_start_s, lengths_s)
        if truth.storage and not self.batteries:
            self.batteries = Batteries(plan.site, truth.storage)
        self.change_truth(truth)
        conditions = self.steps.conditions(truth, slice(1))
        state = self.state or self.plant.settle_each(
            self.converters.curves([settings]), conditions
        ).at(0)
        self._played = []
        capacity_w = conditions.capacity_w.reshape(1, -1)
        true = self._at_terminals(state.voltage_v[None], state.power_w[None])
        readings = self.sensors.read_opening(true, capacity_w)
        return Sensed(*readings, capacity_w, state.limited[None], self.soc[None])

    def change_truth(self, truth: Truth) -> None:
        """From the next slot on."""
        self.truth, site = truth, self.plan.site
        self._training = self.trains and self.slot < self.window_slot
        regime = Regime.training(self.plan) if self._training else Regime.operation(site)
        self.plant = Plant(site, truth, regime, self.converters, self.batteries)

    def play(self, settings: Sequence[Sequence[SetPoint]]) -> Sensed:
        """The next slots, each with a setting for every DER. How they are batched is not felt."""
        before = len(self._played)
        offset_s = self._run(self.converters.curves(settings), len(settings))
        course = Course.joined(self._played[before:])
        true = self._at_terminals(course.voltage_v, course.power_w)
        soc = course.stored_wh / self.batteries.full_wh if self.batteries else course.stored_wh
        return self.sensors.read(course, offset_s, true, soc)

    def hold(self, settings: Sequence[SetPoint], slots: int) -> None:
        """Play slots on one setting for each DER, for controllers that need no readings."""
        self._run(self.converters.curves([settings]), slots)

    def course(self) -> Course:
        """Of the epoch's slots, once all are played."""
        self._played = [Course.joined(self._played)]
        return self._played[0]

    @property
    def state(self) -> State | None:
        """At the end of the last slot that was played."""
        if not self._played:
            return None
        last = self._played[-1]
        backup_w = float(last.backup_w[-1])
        return State(last.voltage_v[-1], last.power_w[-1], backup_w, last.limited[-1])

    @property
    def soc(self) -> Floats:
        """Each DER's present state of charge; NaN for one that is no battery."""
        if not self.batteries:
            return np.full(self.converters.ders, np.nan)
        return self.batteries.stored_wh / self.batteries.full_wh

    def charge(self, der: int, soc: float) -> Charge | None:
        """What a battery's converter knows at that state of charge; None for any other DER."""
        storage = self.truth.storage
        if not (storage and storage.storage_wh[der]):
            return None
        return Charge(float(soc), float(storage.storage_wh[der]), float(storage.charge_w[der]))

    def _run(self, curves: Floats, slots: int) -> Floats:
        """Play the slots. Returns when in its slot each new step of the course starts."""
        steps, first_slot = self.steps, self.slot + 1
        step, end = steps.first[first_slot], steps.first[first_slot + slots]
        operation = steps.first[self.window_slot + 1]
        batch = BATCH_NUMBERS // (self.truth.network.buses + curves.shape[-1]) + 1
        offsets_s, done_s = [], 0.0
        while step < end:
            if self._training and step >= operation:
                self.slot = self.window_slot
                self.change_truth(self.truth)
            span = slice(step, min(step + batch, end, operation if self._training else end))
            offset_s, length_s = steps.offset_s[span], steps.length_s[span]
            if done_s:
                offset_s, length_s = offset_s.copy(), length_s.copy()
                offset_s[0], length_s[0] = offset_s[0] + done_s, length_s[0] - done_s
            rows = curves.take(steps.slot[span] - first_slot, 1, mode="clip")
            played_s = self._play_steps(span, rows, length_s)
            last = len(played_s) - 1
            offsets_s.append(offset_s[: last + 1])
            done_s = (0.0 if last else done_s) + played_s[last]
            step += last
            if played_s[last] == length_s[last] or done_s >= steps.length_s[step]:
                step, done_s = step + 1, 0.0
        self.slot = first_slot + slots - 1
        return offsets_s[0] if len(offsets_s) == 1 else np.concatenate(offsets_s)

    def _play_steps(self, span: slice, curves: Floats, length_s: Floats) -> Floats:
        """Up to the moment at which a battery stops or resumes. Returns the lengths played."""
        conditions = self.steps.conditions(self.truth, span)
        voltage_v, power_w, backup_w, limited = self.plant.settle_each(curves, conditions)
        loads = conditions.loads
        load_w = loads.current_a(np.where(voltage_v, voltage_v, 1.0)) * voltage_v
        capacity_w, stored_wh = np.empty((2, *power_w.shape))
        capacity_w[:], stored_wh[:] = conditions.capacity_w, np.nan
        demand_w = np.full(len(length_s), loads.total_w)
        course = Course(
            *(self.steps.slot[span], length_s, voltage_v, load_w, power_w),
            *(capacity_w, limited, stored_wh, backup_w, demand_w),
        )
        if self.batteries:
            course = course.cut(*self.batteries.book(power_w, length_s))
        self._played.append(course)
        return course.length_s

    def _at_terminals(self, voltage_v: Floats, power_w: Floats) -> Floats:
        """(steps, 2, DERs): each converter's true voltage and current."""
        true = np.zeros((len(power_w), 2, self.converters.ders))
        own_v = true[:, 0] = voltage_v.take(self.truth.der_bus, 1)
        np.divide(power_w, own_v, out=true[:, 1], where=own_v != 0)
        return true
