"""Checks of values that are each valid alone, but not together."""

from collections.abc import Iterator

from launcher.scenario.draft import Draft, Findings, Key
from launcher.scenario.idle_window import DEAD_BAND_SHARE
from launcher.scenario.schema import LOAD_KEYS, Profile, Scenario, Training, Uniform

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
    if all(draft.trusts("grid", key) for key in ("rated_v", "min_v", "max_v")):
        yield from _check_voltages(scenario)
    yield from _check_slot(scenario, draft)
    yield from _check_plan(scenario.training, draft)
    for index, der in enumerate(scenario.ders):
        has_class = any(
            getattr(der, key) or draft.doubts("der", index, key)
            for key in ("application", "controller")
        )
        if der.application and der.controller:
            yield ("der", index, "controller"), "cannot go with application; keep one of them"
        if der.options and not has_class:
            yield ("der", index, "options"), "has no application or controller to be passed to"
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


def prices_in(scenario: Scenario) -> Iterator[tuple[Key, float | Profile | None]]:
    for index, der in enumerate(scenario.ders):
        yield ("der", index, "cost"), der.cost
    if scenario.backup:
        yield ("backup", "cost"), scenario.backup.cost
        yield ("backup", "export_price"), scenario.backup.export_price


def profiles_in(scenario: Scenario) -> list[tuple[Key, Profile]]:
    values = [*watts_in(scenario), *prices_in(scenario)]
    return [(key, value) for key, value in values if isinstance(value, Profile)]


def _check_voltages(scenario: Scenario) -> Findings:
    rated_v, (min_v, max_v) = scenario.grid.rated_v, scenario.grid.band_v
    if min_v >= max_v and scenario.grid.min_v and scenario.grid.max_v:
        yield ("grid", "min_v"), f"must be below max_v ({max_v:g}), not {min_v:g}"
        return
    if min_v >= rated_v:
        yield ("grid", "min_v"), f"must be below rated_v ({rated_v:g}), not {min_v:g}"
    if max_v <= rated_v:
        yield ("grid", "max_v"), f"must be above rated_v ({rated_v:g}), not {max_v:g}"
    room_v = min(rated_v - min_v, max_v - rated_v)
    dead_band_v = scenario.dispatch.dead_band_v or rated_v * DEAD_BAND_SHARE
    if 0 < room_v <= dead_band_v:
        cause = f"must lie inside the voltage band: less than {room_v:g}, not {dead_band_v:g}"
        yield ("dispatch", "dead_band_v"), cause


def _check_slot(scenario: Scenario, draft: Draft) -> Findings:
    training, measurement = scenario.training, scenario.measurement
    slot_ms = training.slot_ms or (PAPER_SLOT_MS if training.plan == "paper" else None)
    if not (
        slot_ms and draft.trusts("training", "slot_ms") and draft.trusts("measurement", "settle_ms")
    ):
        return
    if slot_ms <= measurement.settle_ms:
        settling = f"the settling time, measurement.settle_ms ({measurement.settle_ms:g})"
        yield ("training", "slot_ms"), f"must be longer than {settling}, not {slot_ms:g}"
    elif draft.trusts("measurement", "sample_khz"):
        sampled_ms = slot_ms - measurement.settle_ms
        if sampled_ms * measurement.sample_khz < 1:
            rate = f"measurement.sample_khz ({measurement.sample_khz:g})"
            cause = f"leaves {sampled_ms:g} ms after settling: not one sample at {rate}"
            yield ("training", "slot_ms"), cause


def _check_plan(training: Training, draft: Draft) -> Findings:
    for key, plan in PLAN_OF_KEY.items():
        is_given = getattr(training, key) != Training.model_fields[key].default
        if is_given and plan != training.plan and draft.trusts("training", "plan"):
            cause = f'is only for plan = "{plan}", and the plan is "{training.plan}"'
            yield ("training", key), cause
    least, most = training.power_range
    if least > 0 or most < 1:
        yield ("training", "power_range"), f"must cover 0 to 1, not {least:g} to {most:g}"


def _check_watts(key: Key, value: float | Profile | Uniform) -> Findings:
    is_capacity = key[0] == "der"
    if isinstance(value, Uniform):
        if value.min > value.max:
            yield key, f"min ({value.min:g}) is above max ({value.max:g})"
        if is_capacity and value.min < 0:
            yield (*key, "min"), f"must not be negative, and is {value.min:g}"
    elif is_capacity and not isinstance(value, Profile) and value < 0:
        yield key, f"must not be negative, and is {value:g}"
