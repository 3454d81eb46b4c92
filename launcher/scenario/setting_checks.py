"""Checks of values that are each valid alone, but not together."""

from collections.abc import Iterator

from launcher.scenario.draft import Draft, Findings, Key
from launcher.scenario.limits import MAX_STEP_VALUES, MAX_STEPS
from launcher.scenario.schema import (
    BATTERY_KEYS,
    LOAD_KEYS,
    Der,
    Profile,
    Scenario,
    Training,
    Uniform,
)

PLAN_OF_KEY = {
    "power_range": "auto",
    "commission_every": "auto",
    "train_every": "auto",
    "slots": "paper",
    "payload_gain": "paper",
    "centre_v": "paper",
}
PAPER_SLOT_MS = 50.0


def check_settings(scenario: Scenario, draft: Draft) -> Findings:
    yield from _check_slot(scenario, draft)
    yield from _check_plan(scenario.training, draft)
    yield from _check_steps(scenario, draft)
    for index, der in enumerate(scenario.ders):
        yield from _check_der(("der", index), der, draft)
    for key, value in watts_in(scenario):
        if draft.trusts(*key):
            yield from _check_watts(key, value)


def watts_in(scenario: Scenario) -> Iterator[tuple[Key, float | Profile | Uniform]]:
    """Every load and capacity, with its key."""
    for index, bus in enumerate(scenario.buses):
        for name in LOAD_KEYS:
            yield ("bus", index, name), getattr(bus, name)
    for index, der in enumerate(scenario.ders):
        yield ("der", index, "capacity_w"), der.capacity_w
    for index, load in enumerate(scenario.loads):
        yield ("load", index, "power_w"), load.power_w


def prices_in(scenario: Scenario) -> Iterator[tuple[Key, float | Profile | None]]:
    for index, der in enumerate(scenario.ders):
        yield ("der", index, "cost"), der.cost
    if scenario.backup:
        yield ("backup", "cost"), scenario.backup.cost
        yield ("backup", "export_price"), scenario.backup.export_price


def profiles_in(scenario: Scenario) -> list[tuple[Key, Profile]]:
    values = [*watts_in(scenario), *prices_in(scenario)]
    return [(key, value) for key, value in values if isinstance(value, Profile)]


def _check_slot(scenario: Scenario, draft: Draft) -> Findings:
    training, measurement = scenario.training, scenario.measurement
    slot_ms = training.slot_ms or (PAPER_SLOT_MS if training.plan == "paper" else None)
    if not (
        slot_ms and draft.trusts("training", "slot_ms") and draft.trusts("measurement", "settle_ms")
    ):
        return
    if slot_ms <= measurement.settle_ms and not training.slot_ms:
        cause = f"a slot must be longer than settle_ms ({measurement.settle_ms:g}), not {slot_ms:g}"
        yield ("measurement", "settle_ms"), f"{cause}; shorten it, or set training.slot_ms"
    elif slot_ms <= measurement.settle_ms:
        settling = f"the settling time, measurement.settle_ms ({measurement.settle_ms:g})"
        yield ("training", "slot_ms"), f"must be longer than {settling}, not {slot_ms:g}"
    elif draft.trusts("measurement", "sample_khz"):
        sampled_ms = slot_ms - measurement.settle_ms
        if sampled_ms * measurement.sample_khz < 1:
            rate = f"measurement.sample_khz ({measurement.sample_khz:g})"
            cause = f"leaves {sampled_ms:g} ms after settling: not one sample at {rate}"
            yield (
                ("training", "slot_ms") if training.slot_ms else ("measurement", "sample_khz"),
                cause,
            )


def _check_plan(training: Training, draft: Draft) -> Findings:
    for key, plan in PLAN_OF_KEY.items():
        is_given = getattr(training, key) != Training.model_fields[key].default
        if is_given and plan != training.plan and draft.trusts("training", "plan"):
            cause = f'is only for plan = "{plan}", and the plan is "{training.plan}"'
            yield ("training", key), cause
    yield from _check_power_range(("training",), training.power_range)


def _check_power_range(key: Key, power_range: tuple[float, float] | None) -> Findings:
    least, most = power_range or (0, 1)
    if least > 0 or most < 1:
        yield (*key, "power_range"), f"must cover 0 to 1, not {least:g} to {most:g}"


def _check_der(key: Key, der: Der, draft: Draft) -> Findings:
    def is_meant(name: str) -> bool:
        return bool(getattr(der, name)) or draft.doubts(*key, name)

    if der.application and der.controller:
        yield (*key, "controller"), "cannot go with application; keep one of them"
    if der.options and not (is_meant("application") or is_meant("controller")):
        yield (*key, "options"), "has no application or controller to be passed to"
    yield from _check_power_range(key, der.power_range)
    for name in () if is_meant("storage_wh") else BATTERY_KEYS:
        if getattr(der, name) != Der.model_fields[name].default:
            yield (*key, name), "is only for a battery; give this DER storage_wh"


def _check_steps(scenario: Scenario, draft: Draft) -> Findings:
    field = scenario.field
    if not (draft.trusts("field", "step_s") and draft.trusts("dispatch", "epoch_s")):
        return
    if field and field.step_s:
        values = len(LOAD_KEYS) * len(scenario.buses) + len(scenario.ders) + len(scenario.loads)
        most = min(MAX_STEPS, MAX_STEP_VALUES // max(values, 1))
        if (least_s := scenario.dispatch.epoch_s / most) > field.step_s:
            cause = (
                f"must be at least {least_s:g}: an epoch of this grid has {most:,} steps at most"
            )
            yield ("field", "step_s"), cause
        return
    moving: list[Key] = [
        ("field", name) for name in ("switching", "drift") if getattr(field, name, 0)
    ]
    moving += [("bus", n, "switching") for n, bus in enumerate(scenario.buses) if bus.switching]
    moving += [("der", n, "drift") for n, der in enumerate(scenario.ders) if der.drift]
    for key in moving:
        yield key, "needs steps to move in; add step_s under [field], such as step_s = 1"


def _check_watts(key: Key, value: float | Profile | Uniform) -> Findings:
    # Only a bus's own load may be negative: it is then generation.
    is_signed = key[0] == "bus"
    if isinstance(value, Uniform):
        if value.min > value.max:
            yield key, f"min ({value.min:g}) is above max ({value.max:g})"
        if not is_signed and value.min < 0:
            yield (*key, "min"), f"must not be negative, and is {value.min:g}"
    elif not is_signed and not isinstance(value, Profile) and value < 0:
        yield key, f"must not be negative, and is {value:g}"
