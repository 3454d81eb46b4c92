"""The capacities and loads of each epoch, and of each step within it."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from launcher.scenario.activity import cloud_factors, switching_factors
from launcher.scenario.profiles.reader import SeriesReader
from launcher.scenario.profiles.series import Series
from launcher.scenario.schema import LOAD_KEYS, Conditions, Der, Profile, Scenario, Uniform
from launcher.scenario.setting_checks import prices_in
from launcher.scenario.wording import counted, listed
from powertalk.arrays import Floats

# Of the seed's random streams, this one is kept for the ranges.
SPAWN_KEY = 0
#: More than one load or DER of a microgrid is likely to draw or give.
IMPLAUSIBLE_A = 2000


@dataclass(frozen=True)
class EpochValues:
    """Watts, in the order of the scenario's entries. `Timeline.steps` adds a first axis."""

    capacity_w: Floats
    load_z_w: Floats
    load_i_w: Floats
    load_p_w: Floats
    wanted_w: Floats
    """By each load that gives way."""


class Timeline:
    """Gives any epoch's values, whatever was asked before.

    `notes` says what was filled, clipped or assumed in the profiles. `varies` is false when
    every epoch is the same, and `moves` when every step of an epoch is.
    """

    def __init__(self, scenario: Scenario) -> None:
        # One vector holds the capacities, each kind of the buses' own loads, and the other loads.
        given = [der.capacity_w for der in scenario.ders]
        given += [getattr(bus, key) for key in LOAD_KEYS for bus in scenario.buses]
        self._own_loads = slice(len(scenario.ders), len(given))
        given += [load.power_w for load in scenario.loads]
        self._seed, self._ders = scenario.seed, len(scenario.ders)
        self._fixed_w = np.array([0.0 if isinstance(v, Profile | Uniform) else v for v in given])

        ranges = {place: v for place, v in enumerate(given) if isinstance(v, Uniform)}
        self._drawn = np.array(list(ranges), dtype=np.intp)
        self._least_w = np.array([each.min for each in ranges.values()])
        self._span_w = np.array([each.max for each in ranges.values()]) - self._least_w

        reader = SeriesReader(scenario.dispatch.epoch_s)
        scales: dict[Series, dict[int, float]] = defaultdict(dict)
        notes: list[str] = []
        for place, profile in enumerate(given):
            if isinstance(profile, Profile):
                series = reader.read(profile)
                scales[series][place] = series.scale_for(profile)
                notes += series.notes
                if place < self._ders:
                    notes += _notes_on_clipping(series, profile, "capacity", "generation")
                elif place >= self._own_loads.stop:
                    notes += _notes_on_clipping(series, profile, "load", "consumption")
                notes += _notes_on_size(series, profile, scenario.grid.rated_v)
        self._followed = [
            (series, np.array(list(by_place)), np.array(list(by_place.values())))
            for series, by_place in scales.items()
        ]
        prices = [price for _, price in prices_in(scenario) if isinstance(price, Profile)]
        tariffs = [reader.read(price, is_price=True) for price in prices]
        notes += [note for tariff in tariffs for note in tariff.notes]
        notes += _notes_on_starts([*scales, *tariffs])

        field = self._field = scenario.field or Conditions()
        self._epoch_s = scenario.dispatch.epoch_s
        self.step_edges_s: Floats = _step_edges_s(self._epoch_s, field.step_s or self._epoch_s)
        """From the epoch's start to its end, which may cut the last step short."""
        self._switching = np.array(
            [field.switching if bus.switching is None else bus.switching for bus in scenario.buses]
        )
        self._drift = np.array([drift_of(der, field) for der in scenario.ders])
        if field.drift and not self._drift.any():
            notes.append(
                "field.drift moves no capacity, as all are fixed; give a DER its own drift"
            )
        self.notes: list[str] = list(dict.fromkeys(notes))
        is_active = self._switching.any() or self._drift.any()
        self.moves: bool = bool(field.step_s and (scales or is_active))
        self.varies: bool = bool(ranges or scales or self.moves)

    def at(self, epoch: int) -> EpochValues:
        """As the epoch starts, with no switching and no clouds."""
        return self._split(self._watts_at(epoch))

    def mean(self, epoch: int) -> EpochValues:
        """Over the epoch, with no switching and no clouds."""
        watts = self._watts_at(epoch)
        for series, places, scales in self._followed if self.moves else ():
            watts[places] = series.means(self._epoch_s * np.array([epoch, epoch + 1.0])) * scales
        return self._split(watts)

    def steps(self, epoch: int) -> EpochValues:
        """A row for each step of `field.step_s`; with none, the one row of `at`."""
        watts = np.tile(self._watts_at(epoch), (len(self.step_edges_s) - 1, 1))
        if not self.moves:
            return self._split(watts)
        field, edges_s = self._field, epoch * self._epoch_s + self.step_edges_s
        for series, places, scales in self._followed:
            watts[:, places] = series.means(edges_s)[:, None] * scales
        time_s = edges_s[:-1]
        if self._drift.any():
            watts[:, : self._ders] *= cloud_factors(self._seed, time_s, self._drift, field.drift_s)
        if self._switching.any():
            factors = switching_factors(
                self._seed, time_s, self._switching, field.switching_per_min
            )
            loads_w = watts[:, self._own_loads]
            # A negative load is generation, which has no appliances.
            loads_w *= np.where(loads_w > 0, np.tile(factors, len(LOAD_KEYS)), 1)
        return self._split(watts)

    def _watts_at(self, epoch: int) -> Floats:
        watts = self._fixed_w.copy()
        if self._drawn.size:
            stream = np.random.SeedSequence(self._seed, spawn_key=(SPAWN_KEY, epoch))
            shares = np.random.default_rng(stream).random(self._drawn.size)
            watts[self._drawn] = self._least_w + self._span_w * shares
        for series, places, scales in self._followed:
            watts[places] = series.at(epoch) * scales
        return watts

    def _split(self, watts: Floats) -> EpochValues:
        z_w, i_w, p_w = np.split(watts[..., self._own_loads], len(LOAD_KEYS), axis=-1)
        capacity_w, wanted_w = watts[..., : self._ders], watts[..., self._own_loads.stop :]
        return EpochValues(np.maximum(capacity_w, 0.0), z_w, i_w, p_w, np.maximum(wanted_w, 0.0))


def drift_of(der: Der, field: Conditions) -> float:
    """A fixed capacity is a machine's, and a battery sees no clouds."""
    if der.drift is not None:
        return der.drift
    follows_weather = isinstance(der.capacity_w, Profile | Uniform) and not der.storage_wh
    return field.drift if follows_weather else 0.0


def _step_edges_s(epoch_s: float, step_s: float) -> Floats:
    # Rounded, so that 300 s in steps of 0.1 s leaves no sliver.
    steps = max(math.ceil(round(epoch_s / step_s, 6)), 1)
    return np.append(step_s * np.arange(steps), epoch_s)


def _notes_on_starts(profiles: list[Series]) -> list[str]:
    """A time with no date agrees with that time on any date."""
    starts = sorted({series.start for series in profiles if series.start})
    if all(max(starts, key=len).endswith(start) for start in starts):
        return []
    return [f"each profile is taken from its own start: {listed(starts)}"]


def _notes_on_size(series: Series, profile: Profile, rated_v: float) -> list[str]:
    most_w = np.abs(series.values * series.scale_for(profile)).max()
    if most_w <= IMPLAUSIBLE_A * rated_v:
        return []
    size = f"reaches {most_w:,.0f} W, which is {most_w / rated_v:,.0f} A"
    return [f"{series.label}: {size}; check its scale, and whether it is a meter's running total"]


def _notes_on_clipping(series: Series, profile: Profile, noun: str, flow: str) -> list[str]:
    negative = series.values[series.values * series.scale_for(profile) < 0]
    if not negative.size:
        return []
    furthest = negative[np.argmax(np.abs(negative))]
    note = f"{series.label}: clipped {counted(negative.size, 'negative value')} to no {noun}"
    note += f" (as far as {furthest:g})"
    if abs(furthest) == np.abs(series.values).max():
        note += f"; if {flow} is negative in this file, turn the sign of scale"
    return [note]
