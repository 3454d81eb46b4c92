"""The columns that bus, line, DER and load tables may have."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from launcher.scenario.tables.units import (
    KILOMETRES,
    OHMS,
    OHMS_PER_KM,
    PRICES,
    SHARES,
    WATT_HOURS,
    WATTS,
    letters_of,
    names_energy,
    plain_name,
)
from launcher.scenario.wording import nearest

# Columns that cannot change a DC power flow, and are passed over.
REMARKS = {
    *("comment", "comments", "description", "label", "name", "note", "notes", "remark", "remarks"),
    *("id", "index", "unnamed_0", "x", "y", "lat", "lon", "latitude", "longitude"),
    *("x_ohm", "x_ohm_per_km", "c_nf_per_km", "q_kvar", "q_mvar", "max_i_ka", "std_type"),
    *("room", "floor", "location", "owner", "type", "cable", "cable_type", "technology"),
    *("manufacturer", "make", "model", "serial_number", "material"),
}
CROSS_SECTION = re.compile(r"cross_?section(_mm2)?")


@dataclass(frozen=True)
class Column:
    """A key of an entry. A column with units is named by a stem and one of them."""

    key: str
    stems: tuple[str, ...]
    units: dict[str, float] = field(default_factory=lambda: {"": 1.0})
    kind: Literal["number", "text", "keyword", "pair", "flag"] = "number"

    @property
    def may_vary(self) -> bool:
        """Whether a cell may hold a profile."""
        return self.units is WATTS or (self.units is PRICES and self.key != "value")


def _text(key: str, *other_names: str) -> Column:
    return Column(key, (key, *other_names), kind="text")


def _watts(stem: str, *other_stems: str) -> Column:
    return Column(f"{stem}_w", (stem, *other_stems), WATTS)


def _share(key: str, *other_names: str) -> Column:
    return Column(key, (key, *other_names), SHARES)


def _number(key: str) -> Column:
    return Column(key, (key,))


@dataclass(frozen=True)
class Layout:
    """One kind of table. It needs a column from each group in `required`."""

    sheet_names: tuple[str, ...]
    required: tuple[tuple[str, ...], ...]
    columns: tuple[Column, ...]
    """A name with no unit that fits several means the last of them."""

    @cached_property
    def _by_name(self) -> dict[str, tuple[Column, str]]:
        return {
            f"{stem}_{unit}".strip("_"): (column, unit)
            for column in self.columns
            for stem in column.stems
            for unit in (*column.units, "")
        }

    @cached_property
    def _by_letters(self) -> dict[str, tuple[Column, str]]:
        return {name.replace("_", ""): found for name, found in self._by_name.items()}

    def find(self, name: str, unit_below: str = "") -> tuple[Column, str] | None:
        """The column that a header cell names, and the unit in that name."""
        letters = letters_of(name)
        with_unit = self._by_letters.get(letters + unit_below.replace("_", ""))
        return with_unit or self._by_letters.get(letters)

    def nearest(self, name: str) -> str | None:
        """A name that this may be a slip for. Energy is never a slip for power, nor the reverse."""
        is_energy = names_energy(name) and "per" not in plain_name(name).split("_")
        fitting = (
            known
            for known, (column, unit) in self._by_name.items()
            if (not unit if "" in column.units else unit)
            and (column.units is WATT_HOURS) == is_energy
        )
        return nearest(plain_name(name), fitting)

    def missing_from(self, keys: set[str]) -> list[str]:
        return [group[0] for group in self.required if keys.isdisjoint(group)]


LAYOUTS = {
    "bus": Layout(
        ("bus", "buses", "nodes"),
        (("id", "name"),),
        (
            _text("id", "bus", "bus_id", "node"),
            _text("name", "bus_name"),
            *map(_watts, ("load_z", "load_i", "load_p")),
            _share("switching"),
        ),
    ),
    "line": Layout(
        ("line", "lines", "branches"),
        (("from",), ("to",), ("r_ohm", "r_ohm_per_km")),
        (
            _text("from", "from_bus", "from_node"),
            _text("to", "to_bus", "to_node"),
            Column("r_ohm_per_km", ("r", "resistance"), OHMS_PER_KM),
            Column("r_ohm", ("r", "resistance"), OHMS),
            Column("length_km", ("length",), KILOMETRES),
        ),
    ),
    "der": Layout(
        ("der", "ders"),
        (("bus",), ("capacity_w", "rating_w")),
        (
            _text("bus", "bus_id", "node"),
            _text("id"),
            _text("alias"),
            _text("name"),
            Column(
                "storage_wh",
                ("storage", "capacity", "energy", "storage_capacity", "battery_capacity"),
                WATT_HOURS,
            ),
            _watts("capacity", "power", "max_power", "discharge", "max_discharge"),
            _watts("rating", "rated_power", "nominal_power"),
            Column("cost", ("cost", "price", "marginal_cost"), PRICES),
            Column("cost_quadratic", ("cost_quadratic",), PRICES),
            _watts("charge", "charge_power", "max_charge"),
            _share("soc", "state_of_charge", "initial_soc"),
            _share("efficiency", "round_trip_efficiency"),
            _share("reserve", "min_soc"),
            Column("power_range", ("power_range",), kind="pair"),
            *map(_text, ("application", "controller")),
            Column("hardware", ("hardware",), kind="keyword"),
            *map(_share, ("drift", "voltage_gain", "voltage_offset", "current_gain")),
            *map(_share, ("set_point_step", "ripple")),
            *map(_number, ("adc_bits", "loop_ms", "min_ramp_v")),
        ),
    ),
    "load": Layout(
        ("load", "loads"),
        (("bus",), ("power_w",), ("value",)),
        (
            _text("bus", "bus_id", "node"),
            _text("id", "load_id"),
            _watts("power", "load", "demand", "max_power", "rated_power"),
            _text("name", "load", "load_name"),
            Column("value", ("value", "worth", "value_of_lost_load", "voll"), PRICES),
            Column("dimmable", ("dimmable", "is_dimmable"), kind="flag"),
        ),
    ),
}


def is_remark(name: str) -> bool:
    plain = plain_name(name)
    return name.startswith("#") or plain in REMARKS or bool(CROSS_SECTION.fullmatch(plain))
