"""The public part of a scenario."""

import dataclasses

from launcher.scenario.idle_window import dead_band_v, thresholds_v
from launcher.scenario.schema import LOAD_KEYS, Conditions, Der, HardwareKeys, Scenario
from launcher.scenario.tariffs import Tariffs
from powertalk.hardware import GRADES, IDEAL, Hardware
from powertalk.site import Battery, Nameplate, Site

#: The paper's settings are for this voltage; defaults keep them in proportion.
PAPER_RATED_V = 400
#: By default lost load costs this many times the dearest price or the highest value: 10 a kWh at a
#: price of 0.25. Where all is free it costs the last number.
OVER_PRICES, OVER_VALUES, FREE_POWER_LOST = 40, 5, 10.0


def site_of(scenario: Scenario) -> Site:
    """What is public. No capacity, storage size, load, activity or line passes this function."""
    grid, sensor, backup = scenario.grid, scenario.measurement, scenario.backup
    proportion = grid.rated_v / PAPER_RATED_V
    tariffs = Tariffs(scenario)
    source_v, storage_v = thresholds_v(scenario)
    cost, export_price = (backup.cost, backup.export_price) if backup else (0.0, None)
    site = Site(
        grid.rated_v,
        *grid.band_v,
        dead_band_v=dead_band_v(scenario),
        noise_v=0.1 * proportion if sensor.noise_v is None else sensor.noise_v,
        sample_hz=sensor.sample_khz * 1000,
        settle_s=sensor.settle_ms / 1000,
        epoch_s=scenario.dispatch.epoch_s,
        ders=tuple(_nameplate(scenario, der, tariffs) for der in scenario.ders),
        backup_bus=backup.bus if backup else None,
        backup_cost=tariffs.first(cost),
        reduced=len({der.bus for der in scenario.ders}) < len(scenario.buses),
        source_v=source_v,
        storage_v=storage_v,
        mains_hz=float((scenario.field or Conditions()).mains_hz),
        export_price=None if export_price is None else tariffs.first(export_price),
        backup_tariff=tariffs.of(cost),
        export_tariff=tariffs.of(export_price),
    )
    return _with_loads(site, scenario) if scenario.loads else site


def _with_loads(site: Site, scenario: Scenario) -> Site:
    """Their values are prices, and as public. So is whether anything never gives way."""
    values = tuple(sorted({load.value for load in scenario.loads}))
    site = dataclasses.replace(site, load_values=values, sag_v=scenario.dispatch.sag_v or 0.0)
    if not any(getattr(bus, key) for bus in scenario.buses for key in LOAD_KEYS):
        return site
    given = scenario.dispatch.lost_load_cost
    value = default_lost_load_cost(site) if given is None else given
    return dataclasses.replace(site, own_load_value=value)


def default_lost_load_cost(site: Site, rise: float = 0.0) -> float:
    """`rise` is what a quadratic cost adds to a price, which the site may not show."""
    over_prices = OVER_PRICES * (site.dearest_price + rise)
    return max(over_prices, OVER_VALUES * max(site.load_values, default=0.0)) or FREE_POWER_LOST


def _nameplate(scenario: Scenario, der: Der, tariffs: Tariffs) -> Nameplate:
    min_ramp_v = scenario.dispatch.min_ramp_v if der.min_ramp_v is None else der.min_ramp_v
    return Nameplate(
        der.id,
        der.bus,
        tariffs.first(der.cost),
        der.cost_quadratic,
        der.rating_w,
        power_range=der.power_range if scenario.training.plan == "auto" else None,
        hardware=_overlaid(_overlaid(IDEAL, scenario.field or Conditions()), der),
        battery=Battery(der.efficiency, der.reserve) if der.storage_wh else None,
        tariff=tariffs.of(der.cost),
        min_ramp_v=min_ramp_v or 0.0,
    )


def _overlaid(hardware: Hardware, keys: HardwareKeys) -> Hardware:
    """A grade replaces every figure, and then each figure that is given replaces its own."""
    figures = {each.name: getattr(keys, each.name) for each in dataclasses.fields(Hardware)}
    given = {name: figure for name, figure in figures.items() if figure is not None}
    return dataclasses.replace(GRADES[keys.hardware] if keys.hardware else hardware, **given)
