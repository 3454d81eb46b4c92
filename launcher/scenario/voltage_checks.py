"""Checks of a scenario's voltages against each other. Each blames a key that the user wrote."""

from launcher.scenario.draft import Draft, Findings, Key
from launcher.scenario.idle_window import dead_band_v, idle_v
from launcher.scenario.schema import Scenario

#: A voltage in this range was meant per unit, unless the grid's own is near it.
PER_UNIT = (0.5, 1.5)
LEAST_RATED_V = 3
#: As a share of `rated_v`. However narrow the band, a run may survey a `sag_v` of up to 5%, and
#: the scenario in its folder has to load again.
SAG_ALWAYS_ALLOWED = 0.051
LEVEL_KEYS = (
    *(("grid", "min_v"), ("grid", "max_v")),
    *(("training", "reference_v"), ("training", "centre_v")),
    *(("dispatch", "source_v"), ("dispatch", "storage_v")),
)


def check_voltages(scenario: Scenario, draft: Draft) -> Findings:
    """In stages, as each mistake would also fail the checks after it."""
    if not all(draft.trusts("grid", key) for key in ("rated_v", "min_v", "max_v")):
        return
    found = list(_check_units(scenario)) or list(_check_band(scenario))
    yield from found or (*_check_ramps(scenario), *_check_sag(scenario))
    if not found and draft.trusts("dispatch"):
        yield from _check_idle_window(scenario)


def _check_units(scenario: Scenario) -> Findings:
    rated_v = scenario.grid.rated_v
    levels: dict[Key, float | None] = {
        (table, key): getattr(getattr(scenario, table), key) for table, key in LEVEL_KEYS
    }
    levels |= {("source", n, "voltage_v"): s.voltage_v for n, s in enumerate(scenario.sources)}
    for key, level in levels.items():
        if level and PER_UNIT[0] <= level <= PER_UNIT[1] and rated_v >= LEAST_RATED_V:
            yield key, f"is in volts, not per unit: {level:g} pu is {level * rated_v:g} V"


def _check_band(scenario: Scenario) -> Findings:
    grid = scenario.grid
    rated_v, (min_v, max_v) = grid.rated_v, grid.band_v
    if min_v >= max_v and grid.min_v and grid.max_v:
        yield ("grid", "min_v"), f"must be below max_v ({max_v:g}), not {min_v:g}"
        return
    if min_v >= rated_v:
        yield ("grid", "min_v"), f"must be below rated_v ({rated_v:g} V), not {min_v:g} V"
    if max_v <= rated_v:
        yield ("grid", "max_v"), f"must be above rated_v ({rated_v:g}), not {max_v:g}"


def _check_ramps(scenario: Scenario) -> Findings:
    min_v, max_v = scenario.grid.band_v
    ramps_v: dict[Key, float | None] = {("dispatch",): scenario.dispatch.min_ramp_v}
    ramps_v |= {("der", index): der.min_ramp_v for index, der in enumerate(scenario.ders)}
    for key, ramp_v in ramps_v.items():
        if ramp_v and ramp_v >= max_v - min_v:
            band = f"the band, {min_v:g} to {max_v:g} V"
            yield (*key, "min_ramp_v"), f"a ramp of {ramp_v:g} V does not fit {band}"


def _check_sag(scenario: Scenario) -> Findings:
    sag_v, (min_v, max_v) = scenario.dispatch.sag_v, scenario.grid.band_v
    if sag_v and sag_v >= max(max_v - min_v, SAG_ALWAYS_ALLOWED * scenario.grid.rated_v):
        cause = f"a drop of {sag_v:g} V along the lines does not fit the band"
        advice = "leave it out to have it surveyed"
        yield ("dispatch", "sag_v"), f"{cause}, {min_v:g} to {max_v:g} V; {advice}"


def _check_idle_window(scenario: Scenario) -> Findings:
    dispatch, (min_v, max_v) = scenario.dispatch, scenario.grid.band_v
    source_v, storage_v = idle_v(scenario)
    outside = [
        (threshold, edge, volts)
        for threshold, edge, volts in (
            ("source_v", "min_v", source_v),
            ("storage_v", "max_v", storage_v),
        )
        if not min_v < volts < max_v
    ]
    room_v = min(scenario.grid.rated_v - min_v, max_v - scenario.grid.rated_v)
    for threshold, edge, volts in outside:
        if getattr(dispatch, threshold):
            cause = f"must lie inside the voltage band, {min_v:g} to {max_v:g} V, not {volts:g}"
            yield ("dispatch", threshold), cause
        elif dispatch.dead_band_v:
            cause = f"less than {room_v:g}, not {dispatch.dead_band_v:g}"
            yield ("dispatch", "dead_band_v"), f"must lie inside the voltage band: {cause}"
        else:
            room = f"{dead_band_v(scenario):g} V from rated_v, the backup's dead band"
            yield ("grid", edge), f"must be more than {room}"
    if outside or source_v < storage_v:
        return
    if dispatch.source_v:
        other = f"storage_v ({storage_v:g}{'' if dispatch.storage_v else ', by default'})"
        yield ("dispatch", "source_v"), f"must be below {other}, not {source_v:g}"
    else:
        other = f"source_v ({source_v:g}, by default)"
        yield ("dispatch", "storage_v"), f"must be above {other}, not {storage_v:g}"
