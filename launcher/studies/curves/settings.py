"""A set-point in the terms of a converter's settings, as a table's rows and a CSV file's."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from launcher.studies.folder import Row, as_csv
from launcher.terminal.console import Sheet, table
from powertalk.errors import InputError, Problem
from powertalk.signals import SetPoint, TwoSided
from powertalk.site import Nameplate, Site

HEADINGS = ("DER", "bus", "curve", "starts at V", "full at V", "ramp V", "droop ohm", "capacity W")


class Setting(NamedTuple):
    """One curve of one converter. A number that does not apply is NaN."""

    der: str
    bus: str
    curve: str
    """`gives`, or `takes` for a battery's charging; `none` if it holds no droop curve."""
    start_v: float
    full_v: float
    ramp_v: float
    droop_ohm: float
    capacity_w: float
    note: str


class SettingsSheet(NamedTuple):
    """The settings that go together."""

    epochs: Sequence[int]
    site: Site
    settings: list[Setting]

    def table(self) -> Sheet:
        """Volts have five digits of the rated voltage, so that the shortest ramp has two."""
        volts = f".{max(4 - math.floor(math.log10(self.site.rated_v)), 0)}f"
        forms = (volts, volts, volts, ".4g", ",.0f")
        rows = [
            [
                *k[:3],
                *(
                    "" if math.isnan(x) else format(x, f)
                    for x, f in zip(k[3:8], forms, strict=True)
                ),
            ]
            for k in self.settings
        ]
        return table(HEADINGS, rows)

    def notes(self) -> Iterator[str]:
        ders: dict[str, dict[str, None]] = {}
        for setting in self.settings:
            if setting.note:
                ders.setdefault(setting.note, {})[setting.der] = None
        return (f"DER {', '.join(ids)}: {note}." for note, ids in ders.items())

    def rows(self) -> Iterator[Row]:
        source_v, storage_v = (math.nan,) * 2 if self.site.backup_bus is None else self.site.idle_v
        shared = {"backup_source_v": source_v, "backup_storage_v": storage_v}
        return (k._asdict() | shared | {"epochs": spans(self.epochs)} for k in self.settings)


def settings_of(
    plate: Nameplate, set_point: SetPoint | None, capacity_w: float, notes: Sequence[str] = ()
) -> Iterator[Setting]:
    """On a curve a converter gives `(start_v - v) / droop_ohm` amperes."""
    if set_point is None or set_point.mode != "vsc" or not set_point.slope:
        if set_point is not None:
            held_w = set_point.power_w if set_point.mode == "csc" else 0
            notes = [*notes, f"it held a constant {held_w:z,.0f} W" if held_w else "it was off"]
        unknown = (math.nan,) * 4
        yield Setting(plate.id, plate.bus, "none", *unknown, capacity_w, "; ".join(notes))
        return
    curves = [("gives", 1, set_point)]
    if isinstance(set_point, TwoSided) and set_point.charging.slope:
        curves.append(("takes", -1, set_point.charging))
    for name, sign, curve in curves:
        start_v, slope = curve.reference_v, curve.slope
        # At full power slope * (start_v - v) * v is 1, or -1. A gentle curve never gets there.
        square_v2 = start_v**2 - 4 * sign / slope
        full_v = (start_v + math.sqrt(square_v2)) / 2 if square_v2 >= 0 else math.nan
        droop_ohm = 1 / (slope * capacity_w) if capacity_w > 0 else math.nan
        numbers = start_v, full_v, abs(start_v - full_v), droop_ohm, capacity_w
        yield Setting(plate.id, plate.bus, name, *numbers, "; ".join(notes))


def spans(epochs: Sequence[int]) -> str:
    """Such as `0 to 11; 20`. A spreadsheet would make a date of `1-3`."""
    parts = []
    for _, run in itertools.groupby(enumerate(epochs), lambda pair: pair[1] - pair[0]):
        first, *rest = (epoch for _, epoch in run)
        parts.append(f"{first} to {rest[-1]}" if rest else str(first))
    return "; ".join(parts)


def on_the_backup(site: Site) -> str:
    if site.backup_bus is None:
        return "The site has no backup."
    low_v, high_v = site.idle_v
    return f"The curves need a backup that gives below {low_v:g} V and takes above {high_v:g} V."


def save(sheets: Sequence[SettingsSheet], out: Path | None, default: Path) -> Path:
    """No file is overwritten. Where `default` holds something else, the next number is taken."""
    content = as_csv([row for sheet in sheets for row in sheet.rows()])
    numbered = (default.with_stem(f"{default.stem}-{n}") for n in itertools.count(2))
    for path in [out] if out else itertools.chain([default], numbered):
        try:
            with path.open("xb") as file:
                file.write(content)
        except FileExistsError:
            if not (path.is_file() and path.read_bytes() == content):
                continue
        except OSError as error:
            raise InputError(Problem(str(path), "--out", error.strerror or str(error))) from error
        return path
    cause = "already exists and holds something else; nothing is overwritten, so name another"
    raise InputError(Problem(str(out), "--out", cause))
