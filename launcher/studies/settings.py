"""The slot lengths and amplitudes that a study tries, and the plan for each."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from launcher.prepare.planning import make_plan
from launcher.scenario.schema import Scenario
from launcher.studies.sweep import Point
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan

#: Default amplitudes, in volts for the paper's droop of 15 V.
PAPER_DROOP_V = 15
ACCURACY_AMPLITUDES = {
    "paper": (0.5, 1, 2, 4, 6, 8, 10, 12, 14, 14.9),
    "auto": (0.25, 0.5, 1, 2, 3, 5),
}
COST_AMPLITUDES = {"paper": (0.5, 1, 2, 4, 8, 12), "auto": (0.5, 1, 2, 3, 5)}
#: Default times of sampling in a slot, as multiples of the plan's default.
SAMPLING_TIMES = {"paper": (1 / 27, 1 / 9, 1 / 3, 1, 3), "auto": (1 / 9, 1 / 3, 1, 3, 9)}

OPTION_OF_FIELD = {"training.amplitude_v": "--amplitude-v", "dispatch.epoch_s": "--slot-ms"}


class Setting(NamedTuple):
    slot_ms: float
    amplitude_v: float

    @classmethod
    def of(cls, plan: Plan) -> "Setting":
        return cls(round(1000 * plan.slot_s, 9), plan.training.amplitude_v)

    def __str__(self) -> str:
        return f"{self.slot_ms:g} ms and {self.amplitude_v:g} V"


def tidy(value: float) -> float:
    return float(f"{value:.3g}")


def with_training(scenario: Scenario, **keys: Any) -> Scenario:
    return scenario.model_copy(update={"training": scenario.training.model_copy(update=keys)})


def always_training(scenario: Scenario) -> Scenario:
    """A large grid under `auto` would leave some epochs without training, and so unscored."""
    return with_training(scenario, train_every=1) if scenario.training.plan == "auto" else scenario


def default_amplitudes(scenario: Scenario, table: dict[str, tuple[float, ...]]) -> list[float]:
    plan = make_plan(scenario)
    return [tidy(volts * plan.droop_v / PAPER_DROOP_V) for volts in table[plan.kind]]


def default_slots(scenario: Scenario) -> list[float]:
    """Those that fit the epoch; failing any, the scenario's own."""
    own = Setting.of(make_plan(scenario))
    try:
        plan = make_plan(with_training(scenario, slot_ms=None, amplitude_v=None))
    except InputError:
        plan = make_plan(scenario)
    settle_ms = scenario.measurement.settle_ms
    sampling_ms = 1000 * plan.slot_s - settle_ms
    slots = {tidy(settle_ms + sampling_ms * times) for times in SAMPLING_TIMES[plan.kind]}
    return [ms for ms in sorted(slots) if is_usable(scenario, own._replace(slot_ms=ms))] or [
        own.slot_ms
    ]


def training_keys(scenario: Scenario, setting: Setting) -> dict[str, float]:
    """The keys of `[training]` for a setting. A payload gain keeps its ratio to the amplitude."""
    keys = setting._asdict()
    if gain := scenario.training.payload_gain:
        ratio = setting.amplitude_v / make_plan(scenario).training.amplitude_v
        keys["payload_gain"] = float(f"{gain * ratio:.12g}")
    return keys


def plan_at(scenario: Scenario, setting: Setting) -> Plan:
    """Raises InputError, naming the option at fault."""
    sensor = scenario.measurement
    if (setting.slot_ms - sensor.settle_ms) * sensor.sample_khz < 1:
        cause = f"{setting.slot_ms:g} leaves no sample after {sensor.settle_ms:g} ms of settling"
        raise InputError(Problem("", "--slot-ms", cause))
    try:
        return make_plan(with_training(scenario, **training_keys(scenario, setting)))
    except InputError as error:
        option = OPTION_OF_FIELD.get(error.problems[0].field, "--amplitude-v")
        value = setting.slot_ms if option == "--slot-ms" else setting.amplitude_v
        raise InputError(Problem("", f"{option} {value:g}", error.problems[0].cause)) from None


def is_usable(scenario: Scenario, setting: Setting) -> bool:
    try:
        plan_at(scenario, setting)
    except InputError:
        return False
    return True


def every_pair(slots_ms: Iterable[float], amplitudes_v: Iterable[float]) -> list[Setting]:
    return list(map(Setting._make, itertools.product(slots_ms, amplitudes_v)))


def points_at(scenario: Scenario, settings: Sequence[Setting]) -> list[Point]:
    """Raises InputError with every setting that allows no plan."""
    points, problems = [], []
    for setting in settings:
        try:
            points.append(Point(scenario, plan_at(scenario, setting)))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(dict.fromkeys(problems))
    return points
