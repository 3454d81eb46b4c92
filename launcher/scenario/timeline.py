"""The capacities and loads of each epoch."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from launcher.scenario.profiles.series import Series, SeriesReader
from launcher.scenario.schema import LOAD_KEYS, Profile, Scenario, Uniform
from launcher.scenario.wording import counted, listed
from powertalk.arrays import Floats

# Of the seed's random streams, this one is kept for the ranges.
SPAWN_KEY = 0


@dataclass(frozen=True)
class EpochValues:
    """Watts, in the order of the scenario's DERs and buses."""

    capacity_w: Floats
    load_z_w: Floats
    load_i_w: Floats
    load_p_w: Floats


class Timeline:
    """Gives any epoch's values, whatever was asked before.

    `notes` says what was filled, clipped or assumed in the profiles. `varies` is false when
    every epoch is the same.
    """

    def __init__(self, scenario: Scenario) -> None:
        # One vector holds the capacities, and then each kind of load.
        given = [der.capacity_w for der in scenario.ders]
        given += [getattr(bus, key) for key in LOAD_KEYS for bus in scenario.buses]
        self._seed, self._ders = scenario.seed, len(scenario.ders)
        self._fixed_w = np.array([0.0 if isinstance(v, Profile | Uniform) else v for v in given])

        ranges = {place: v for place, v in enumerate(given) if isinstance(v, Uniform)}
        self._drawn = np.array(list(ranges), dtype=np.intp)
        self._least_w = np.array([each.min for each in ranges.values()])
        self._span_w = np.array([each.max for each in ranges.values()]) - self._least_w

        reader = SeriesReader(scenario.dispatch.epoch_s)
        scales: dict[Series, dict[int, float]] = defaultdict(dict)
        notes = []
        for place, profile in enumerate(given):
            if isinstance(profile, Profile):
                series = reader.read(profile)
                scales[series][place] = series.scale_for(profile)
                notes += _notes_on(series, profile, is_capacity=place < self._ders)
        self._followed = [
            (series, np.array(list(by_place)), np.array(list(by_place.values())))
            for series, by_place in scales.items()
        ]
        if len(starts := sorted({series.start for series in scales if series.start})) > 1:
            notes.append(f"each profile is taken from its own start: {listed(starts)}")
        self.notes: list[str] = list(dict.fromkeys(notes))
        self.varies: bool = bool(ranges or scales)

    def at(self, epoch: int) -> EpochValues:
        watts = self._fixed_w.copy()
        if self._drawn.size:
            stream = np.random.SeedSequence(self._seed, spawn_key=(SPAWN_KEY, epoch))
            shares = np.random.default_rng(stream).random(self._drawn.size)
            watts[self._drawn] = self._least_w + self._span_w * shares
        for series, places, scales in self._followed:
            watts[places] = series.at(epoch) * scales
        loads_w = watts[self._ders :].reshape(len(LOAD_KEYS), -1)
        return EpochValues(np.maximum(watts[: self._ders], 0.0), *loads_w)


def _notes_on(series: Series, profile: Profile, *, is_capacity: bool) -> list[str]:
    notes = list(series.notes)
    scale = series.scale_for(profile)
    if profile.scale is None and scale != 1:
        notes.append(f"{series.label}: multiplied by {scale:,g} for its unit, to give watts")
    if is_capacity and (negative := series.values[series.values * scale < 0]).size:
        furthest = negative[np.argmax(np.abs(negative))]
        note = f"{series.label}: clipped {counted(negative.size, 'negative value')} to no capacity"
        note += f" (as far as {furthest:g})"
        if abs(furthest) == np.abs(series.values).max():
            note += "; if generation is negative in this file, turn the sign of scale"
        notes.append(note)
    return notes
