"""A scenario on calibrated hardware, and the same with one imperfection made larger or smaller."""

import dataclasses
import math
from typing import Any

from launcher.prepare.public import site_of
from launcher.scenario.schema import LOAD_KEYS, Conditions, HardwareKeys, Profile, Scenario
from launcher.scenario.timeline import drift_of
from launcher.studies.runs import NO_CLASS
from powertalk.hardware import GRADES

ALL = "all"
#: Each is named by its key in a scenario.
IMPERFECTIONS = {
    "noise_v": "sensor noise",
    "voltage_gain": "voltage gain error",
    "voltage_offset": "voltage offset",
    "current_gain": "current gain error",
    "adc_bits": "ADC step",
    "set_point_step": "set-point step",
    "loop_ms": "loop time constant",
    "ripple": "ripple",
    "load_jitter": "load jitter",
    "switching": "rate of switching",
    "drift": "speed of clouds",
    ALL: "all at once",
}
#: For a scenario that has none of its own. docs/field.md has the measurements behind them.
LOAD_JITTER, SWITCHING, STEP_S = 0.002, 0.5, 1.0

CALIBRATED = dataclasses.asdict(GRADES["calibrated"])


def calibrated(scenario: Scenario) -> Scenario:
    """With `auto` on every DER, no faults, calibrated hardware and loads that move."""
    own = scenario.field or Conditions()
    unset = dict.fromkeys(HardwareKeys.model_fields)
    keys = unset | {"hardware": "calibrated", "load_jitter": own.load_jitter or LOAD_JITTER}
    loads = (getattr(bus, key) for bus in scenario.buses for key in LOAD_KEYS)
    is_measured = any(isinstance(load, Profile) for load in loads)
    if not own.step_s or not (_switches(scenario) or is_measured):
        keys |= {"step_s": own.step_s or STEP_S, "switching": SWITCHING}
    ders = tuple(der.model_copy(update=unset | NO_CLASS) for der in scenario.ders)
    field = own.model_copy(update=keys)
    return scenario.model_copy(update={"field": field, "ders": ders, "faults": ()})


def absent(base: Scenario) -> list[str]:
    """The imperfections that a `calibrated` scenario lacks, so that no multiple has them."""
    has = {
        "noise_v": site_of(base).noise_v > 0,
        "switching": _switches(base),
        "drift": any(drift_of(der, base.field or Conditions()) for der in base.ders),
    }
    return [name for name, present in has.items() if not present]


def attainable(name: str, times: float) -> float:
    """An ADC's step comes only in powers of two, so it takes the next one up."""
    return 2.0 ** math.ceil(math.log2(times)) if name == "adc_bits" and times else times


def scaled(base: Scenario, name: str, times: float) -> Scenario:
    """A `calibrated` scenario with that imperfection at `times` its size."""
    if name == ALL:
        for each in IMPERFECTIONS.keys() - {ALL}:
            base = scaled(base, each, times)
        return base
    assert base.field is not None
    changes: dict[str, Any] = {}
    keys: dict[str, Any] = {}
    match name:
        case "noise_v":
            noise = {"noise_v": times * site_of(base).noise_v}
            changes = {"measurement": base.measurement.model_copy(update=noise)}
        case "adc_bits":
            keys = {name: CALIBRATED[name] - math.ceil(math.log2(times)) if times else 0}
        case "load_jitter":
            keys = {name: times * base.field.load_jitter}
        case "switching" if times:
            keys = {"switching_per_min": times * base.field.switching_per_min}
        case "drift" if times:
            keys = {"drift_s": base.field.drift_s / times}
        case "switching" | "drift":
            keys, table = {name: 0.0}, "buses" if name == "switching" else "ders"
            changes = {table: tuple(row.model_copy(update=keys) for row in getattr(base, table))}
        case _:
            keys = {name: times * CALIBRATED[name]}
    return base.model_copy(update=changes | {"field": base.field.model_copy(update=keys)})


def _switches(scenario: Scenario) -> bool:
    share = scenario.field.switching if scenario.field else 0.0
    return any(share if bus.switching is None else bus.switching for bus in scenario.buses)
