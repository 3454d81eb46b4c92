"""The voltages between which a scenario's backup is idle."""

from launcher.scenario.schema import Scenario
from powertalk.merit_droop import default_idle_v

#: The paper's 0.25 V in 400.
DEAD_BAND_SHARE = 0.25 / 400


def dead_band_v(scenario: Scenario) -> float:
    return scenario.dispatch.dead_band_v or DEAD_BAND_SHARE * scenario.grid.rated_v


def thresholds_v(scenario: Scenario) -> tuple[float | None, float | None]:
    """The source's and the storage's threshold, each None where the dead band sets it."""
    dispatch, grid = scenario.dispatch, scenario.grid
    if dispatch.dead_band_v or scenario.training.plan == "paper":
        return dispatch.source_v, dispatch.storage_v
    exports = scenario.backup is not None and scenario.backup.export_price is not None
    source_v, storage_v = default_idle_v(grid.rated_v, *grid.band_v, exports=exports)
    return dispatch.source_v or source_v, dispatch.storage_v or storage_v


def defaulted_thresholds(scenario: Scenario) -> tuple[str, ...]:
    """The keys of the thresholds that neither the user nor the dead band has set."""
    dispatch = scenario.dispatch
    if dispatch.dead_band_v or scenario.training.plan == "paper" or not scenario.backup:
        return ()
    return tuple(key for key in ("source_v", "storage_v") if getattr(dispatch, key) is None)


def idle_v(scenario: Scenario) -> tuple[float, float]:
    """As `Site.idle_v`."""
    source_v, storage_v = thresholds_v(scenario)
    rated_v, half_v = scenario.grid.rated_v, dead_band_v(scenario)
    return source_v or rated_v - half_v, storage_v or rated_v + half_v
