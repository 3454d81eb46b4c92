"""What a column's numbers are, and the scale that makes them watts or a price per kWh."""

import re

import numpy as np

from launcher.scenario.profiles.clock import Clock
from launcher.scenario.profiles.column import Column
from launcher.scenario.profiles.dates import HOUR_S
from launcher.scenario.profiles.totals import Verdict, differences, judge_energy, judge_unknown
from launcher.scenario.tables.cells import cell_text
from launcher.scenario.tables.units import (
    CENTS,
    PRICES,
    WATT_HOURS,
    WATTS,
    names_energy,
    plain_name,
    unit_in,
)
from launcher.scenario.varying import Profile
from launcher.scenario.wording import listed, quoted
from powertalk.arrays import Floats

UNIT_COLUMNS = {"unit", "units", "uom", "unit_of_measure", "unit_of_measurement", "einheit"}
#: A column so named says nothing of itself, and the sensor's name beside it may.
ANONYMOUS = {"state", "value", "values", "read_value", "reading", "mean"}
UNIT_ENDING_A_LABEL = re.compile(r"[(\[_]([a-z]+)[)\]]?$", re.IGNORECASE)
ENERGY_WORDS = re.compile(r"energ|cumul|register|counter|lifetime|yield|meter_read|zähler")
POWER_WORDS = re.compile(r"power|leistung|puissance|potencia")
#: What makes one of those a device's name. It may have anything before it, as `ActivePower` has.
DEVICE_ENDING = re.compile(r"[^\W\d_]|_(meter|wall|bank|plant|station|supply)")
#: Intervals that differ by less than this are the same: a clock's jitter, or months.
JITTER, SAME_LENGTH = 0.02, 0.12


def as_price(column: Column, profile: Profile) -> Column:
    words = plain_name(" ".join([column.name, column.cell_unit or _unit_beside(column)])).split("_")
    named = next((word for word in words[::-1] if word in WATT_HOURS), "kwh")
    energy = profile.unit or named
    if plain_name(energy) not in WATT_HOURS:
        raise column.refusal(f"a price is per unit of energy, not per {energy}")
    scale = PRICES[f"per_{plain_name(energy)}"]
    if profile.scale is not None:
        return column
    if scale != 1:
        column = column.changed(f"multiplied by {scale:,g}, to give a price per kWh")
    if not set(CENTS).isdisjoint(words):
        column = column.changed("is in cents, so all other prices must be; else give scale = 0.01")
    return column.changed(unit_scale=scale)


def as_power(column: Column, clock: Clock | None, profile: Profile) -> Column:
    if column.is_archived and profile.scale is not None:
        return column
    unit = plain_name(profile.unit) if profile.unit else _unit_of(column)
    reading = profile.reading or _reading_of(column, clock, unit, profile.scale is not None)
    if reading == "total":
        column = differences(column, clock.step_s if clock else 1.0)
    if profile.scale is not None:
        return column
    if reading == "power":
        # Energy in each hour is power, and some files name it so.
        scale, source = (WATTS | WATT_HOURS).get(unit, 1.0), "its unit"
    else:
        if unit not in WATT_HOURS:
            advice = 'give the profile unit = "kWh" or "Wh", or the scale that makes it watts'
            raise column.refusal(f"is energy, in no unit that is known; {advice}")
        if not clock or clock.end_s < 1 or clock.elapsed_s[-1] == 0:
            advice = "give the scale that makes it watts, such as 4000 for kWh in 15 minutes"
            raise column.refusal(f"is energy, not power; {advice}")
        if reading == "energy":
            lengths_s = _interval_lengths_s(column.starts_s, clock.step_s)
            column = column.changed(values=column.values * (clock.step_s / lengths_s))
        scale, source = WATT_HOURS[unit] * HOUR_S / clock.step_s, f"energy in {clock.step_s:,g} s"
    note = f"multiplied by {scale:,.10g} for {source}, to give watts" if scale != 1 else ""
    return column.changed(note, unit_scale=scale)


def _reading_of(column: Column, clock: Clock | None, unit: str, is_scaled: bool) -> str:
    names = plain_name(" ".join([column.name, *_labels(column)]))
    is_energy = unit in WATT_HOURS or names_energy(column.name)
    if unit in WATTS or (_names_power(names) and not is_energy):
        return "power"
    if is_energy or ENERGY_WORDS.search(names):
        # A `power_register` may be a Modbus register of power, so only its numbers can tell.
        telling = "" if POWER_WORDS.search(names) and not is_energy else names
        verdict = judge_energy(column, telling, is_timed=clock is not None, is_scaled=is_scaled)
    else:
        verdict = judge_unknown(column, is_timed=clock is not None)
    if verdict is Verdict.NO:
        return "energy" if is_energy else "power"
    if verdict is Verdict.YES and is_energy:
        return "total"
    other = '"energy" if each row has its own' if is_energy else '"power" if it is not'
    unit_too = "" if unit else ' and unit = "kWh" or "Wh"'
    advice = f'give the profile reading = "total"{unit_too} to take differences, or {other}'
    raise column.refusal(f"looks like a meter's running total; {advice}")


def _names_power(names: str) -> bool:
    """The last word decides: `energy_meter_power` does, and `power_meter_register` does not."""
    return any(
        not DEVICE_ENDING.match(names, word.end()) and not ENERGY_WORDS.search(names, word.end())
        for word in POWER_WORDS.finditer(names)
    )


def _unit_of(column: Column) -> str:
    units = {unit_in(column.name), column.cell_unit} & {*WATTS, *WATT_HOURS}
    if len(units) > 1:
        raise column.refusal(
            f"its name and its cells disagree on the unit: {listed(sorted(units))}"
        )
    if units:
        return units.pop()
    endings = (
        found[1] for label in _labels(column) if (found := UNIT_ENDING_A_LABEL.search(label))
    )
    return next(filter(None, map(unit_in, [_unit_beside(column), *endings])), "")


def _unit_beside(column: Column) -> str:
    """What a column of units says."""
    for index, name in enumerate(column.table.names):
        if plain_name(name) in UNIT_COLUMNS:
            cells = column.table.column(index)
            units = sorted({cell_text(cells[row]) for row in column.rows} - {""})
            if len(set(map(plain_name, units))) > 1:
                advice = f"pick one, as where = {{ {quoted(name)} = {quoted(units[0])} }}"
                raise column.refusal(
                    f"mixes the units {listed(list(map(quoted, units)))}; {advice}"
                )
            return next(iter(units), "")
    return ""


def _labels(column: Column) -> list[str]:
    """The texts that all rows of an anonymous column share, such as a sensor's name."""
    if plain_name(column.name) not in ANONYMOUS:
        return []
    rows = column.table.rows
    texts = {index: cell for index, cell in enumerate(rows[0].cells) if isinstance(cell, str)}
    return [text for index, text in texts.items() if all(row.cell(index) == text for row in rows)]


def _interval_lengths_s(starts_s: Floats, step_s: float) -> Floats:
    """A meter may change its interval. One long step alone is missing rows."""
    steps_s = np.diff(starts_s)
    is_like_next = np.isclose(steps_s[:-1], steps_s[1:], rtol=SAME_LENGTH)
    is_own = np.append(is_like_next, False) | np.append(False, is_like_next)
    is_own &= ~np.isclose(steps_s, step_s, rtol=JITTER)
    lengths_s = np.where(is_own, steps_s, step_s)
    return np.append(lengths_s, lengths_s[-1])
