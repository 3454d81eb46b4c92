"""What the converters make of their set-points, with the sensors that they have.

A converter reads `gain_v * v + offset_v` for its voltage and `gain_a * i` for its current, and its
control loop makes those readings obey the set-point. Its power limits are physical, and exact.
"""

import itertools
import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from gridsim.physics.streams import HARDWARE_STREAM, stream
from powertalk.arrays import Floats, Mask
from powertalk.signals import SetPoint, TwoSided
from powertalk.site import Site


class Errors(NamedTuple):
    """Of each DER's sensors."""

    gain_v: Floats
    offset_v: Floats
    gain_a: Floats

    @classmethod
    def drawn(cls, site: Site, seed: int) -> "Errors":
        """A DER's draw is the same in every grade, so that a sweep scales one set of errors."""
        sheets = [der.hardware for der in site.ders]
        deviation = [(each.voltage_gain, each.voltage_offset, each.current_gain) for each in sheets]
        draws = stream(seed, HARDWARE_STREAM).normal(size=(len(sheets), 3))
        gain_v, offset, gain_a = (draws * np.reshape(deviation, (-1, 3))).T
        return cls(1 + gain_v, offset * site.rated_v, 1 + gain_a)


class Curves(NamedTuple):
    """Each gives `slope * capacity * (reference_v - v) * v` watts, within `least_w..most_w`.

    There is a column for each DER, and then one more for each battery's charging line.
    """

    reference_v: Floats
    slope: Floats
    least_w: Floats
    most_w: Floats


class Converters:
    def __init__(self, site: Site, errors: Errors | None = None) -> None:
        """With no `errors`, the converters do just as they are told."""
        self.rated_v, self.ders = site.rated_v, len(site.ders)
        self.batteries = [der for der, plate in enumerate(site.ders) if plate.battery]
        self.owner = np.array([*range(self.ders), *self.batteries], dtype=np.intp)
        """The DER of each curve."""
        self._errors = Errors(*(each[self.owner] for each in errors)) if errors else None
        steps = np.array([plate.hardware.set_point_step for plate in site.ders])
        self._stepped = steps[self.owner] > 0
        self._step_v = np.where(self._stepped, steps[self.owner] * site.rated_v, 1.0)

    def curves(self, settings: Sequence[Sequence[SetPoint]]) -> Floats:
        """`Curves` as one array, with a row for each row of `settings`."""
        table = np.zeros((len(Curves._fields), len(settings), len(self.owner)))
        own = table[:, :, : self.ders]
        flat = list(itertools.chain.from_iterable(settings))
        # `zip(*flat)` would make an iterator of each, and keep the garbage collector busy.
        modes, references_v, slopes = (list(map(itemgetter(field), flat)) for field in range(3))
        own[:2] = np.array((references_v, slopes)).reshape(own[:2].shape)
        if modes.count("vsc") == len(modes):
            own[2], own[3] = -math.inf, math.inf
        else:
            own[2:] = np.array(list(map(_span_w, flat))).T.reshape(own[2:].shape)
        if self.batteries and TwoSided in map(type, flat):
            for column, der in enumerate(self.batteries, self.ders):
                given = flat[der :: self.ders]
                if rows := [n for n, setting in enumerate(given) if isinstance(setting, TwoSided)]:
                    table[:2, rows, column] = np.array([given[row][4:] for row in rows]).T
                    table[2, rows, der], table[2, rows, column] = 0.0, -math.inf
        if self._errors:
            self._distort(Curves(*table), self._errors)
        return table

    def limited(self, table: Floats, wanted_w: Floats, power_w: Floats, sloped: Mask) -> Mask:
        """Which DERs are held off their set-points. The arguments have a column for each curve."""
        held: Mask = (wanted_w != power_w) & sloped
        if self.batteries:
            _, _, least_w, most_w = table
            giving, taking = (..., self.batteries), (..., slice(self.ders, None))
            # Idling between two lines is no limit, and falling short of a constant power is one.
            held[giving] &= (least_w[taking] == 0) | (wanted_w[giving] > 0)
            held[giving] |= held[taking] & (wanted_w[taking] < 0)
            held[giving] |= ((least_w == most_w) & (power_w != most_w))[giving]
        return held[..., : self.ders]

    def _distort(self, curves: Curves, errors: Errors) -> None:
        """From the curves that the controllers mean to those that the bus sees."""
        reference_v, slope, least_w, most_w = curves
        rounded_v = np.rint(reference_v / self._step_v) * self._step_v
        np.copyto(reference_v, rounded_v, where=self._stepped)
        reference_v[:] = (reference_v - errors.offset_v) / errors.gain_v
        slope *= errors.gain_v / errors.gain_a
        power_gain = (errors.gain_v + errors.offset_v / self.rated_v) * errors.gain_a
        least_w /= power_gain
        most_w /= power_gain


def _span_w(setting: SetPoint) -> tuple[float, float]:
    """The powers that a set-point allows. A guard curtails towards nothing."""
    mode, _, slope, power_w = setting[:4]
    if mode == "csc":
        return (min(power_w, 0.0), max(power_w, 0.0)) if slope else (power_w, power_w)
    return (0.0 if mode == "off" else -math.inf), math.inf
