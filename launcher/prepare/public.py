"""The public part of a scenario."""

from launcher.scenario.schema import Scenario
from launcher.scenario.setting_checks import DEAD_BAND_SHARE
from powertalk.site import Nameplate, Site

#: The paper's settings are for this voltage; defaults keep them in proportion.
PAPER_RATED_V = 400


def site_of(scenario: Scenario) -> Site:
    """What is public. No capacity, load or line passes this function."""
    grid, sensor, backup = scenario.grid, scenario.measurement, scenario.backup
    proportion = grid.rated_v / PAPER_RATED_V
    return Site(
        grid.rated_v,
        *grid.band_v,
        dead_band_v=scenario.dispatch.dead_band_v or DEAD_BAND_SHARE * grid.rated_v,
        noise_v=0.1 * proportion if sensor.noise_v is None else sensor.noise_v,
        sample_hz=sensor.sample_khz * 1000,
        settle_s=sensor.settle_ms / 1000,
        epoch_s=scenario.dispatch.epoch_s,
        ders=tuple(
            Nameplate(der.id, der.bus, der.cost, der.cost_quadratic, der.rating_w)
            for der in scenario.ders
        ),
        backup_bus=backup.bus if backup else None,
        backup_cost=backup.cost if backup else 0.0,
        reduced=len({der.bus for der in scenario.ders}) < len(scenario.buses),
    )
