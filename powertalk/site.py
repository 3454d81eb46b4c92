"""The public facts about a grid: all that a plan may be made from."""

import dataclasses
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from powertalk.arrays import Indices
from powertalk.formats import since_format_2, since_format_3, since_format_4
from powertalk.hardware import IDEAL, Hardware

#: A price for each epoch. A fixed price has none.
Tariff = tuple[float, ...]

#: An idle window has room for training if it spans this share of each side of the band.
ROOMY_WINDOW = 0.4
#: A backup with a narrower one is told of training, and then idles over this share.
TRAINING_WINDOW = 0.8


@dataclass(frozen=True)
class Battery:
    """A battery's data sheet. Its size and its charge are known to its own agent alone."""

    efficiency: float = 1.0
    """Of the round trip. Charging and discharging each keep its square root."""
    reserve: float = 0.0
    """The state of charge below which it discharges only in a shortage, if at all."""


@dataclass(frozen=True)
class Nameplate:
    id: str
    bus: str
    cost: float
    cost_quadratic: float = 0.0
    rating_w: float | None = None
    power_range: tuple[float, float] | None = since_format_2(None)
    """Least and most power in training, as shares of capacity. None is the plan's."""
    hardware: Hardware = since_format_2(IDEAL)
    battery: Battery | None = since_format_2(None)
    tariff: Tariff = since_format_2(())
    """`cost` by epoch."""
    min_ramp_v: float = since_format_3(0.0)
    """None of its curves goes from nothing to full power in less."""

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Nameplate":
        fields = _tuples(data)
        for name, kind in (("hardware", Hardware), ("battery", Battery)):
            if name in fields:
                fields[name] = kind(**fields[name])
        return cls(**fields)


@dataclass(frozen=True)
class Site:
    """Its prices are those of one epoch: the first, unless `at` gave it."""

    rated_v: float
    min_v: float
    max_v: float
    dead_band_v: float
    noise_v: float
    sample_hz: float
    settle_s: float
    epoch_s: float
    ders: tuple[Nameplate, ...]
    backup_bus: str | None
    backup_cost: float
    reduced: bool
    """Some buses have no DER, so agents see the Kron-reduced grid."""
    source_v: float | None = since_format_2(None)
    storage_v: float | None = since_format_2(None)
    """Thresholds that are set apart from the dead band. `idle_v` has those in force."""
    mains_hz: float = since_format_2(50.0)
    export_price: float | None = since_format_2(None)
    """Earned for each watt that the backup takes. With none, that costs `backup_cost`."""
    backup_tariff: Tariff = since_format_2(())
    export_tariff: Tariff = since_format_2(())
    load_values: tuple[float, ...] = since_format_4(())
    """What a kWh is worth to the loads that give way: each value once, the least first."""
    own_load_value: float | None = since_format_4(None)
    """Beside those loads, the same for the buses' own. None if no bus has one."""
    sag_v: float = since_format_4(0.0)
    """The drop along the lines that must not pass for a shortage."""

    @cached_property
    def der_ids(self) -> tuple[str, ...]:
        return tuple(der.id for der in self.ders)

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The buses that have a DER, each once."""
        return tuple(dict.fromkeys(der.bus for der in self.ders))

    @cached_property
    def node_of_der(self) -> Indices:
        return np.array([self.nodes.index(der.bus) for der in self.ders], dtype=np.intp)

    @property
    def idle_v(self) -> tuple[float, float]:
        """The backup gives power below the first of these, and takes it above the second."""
        return (
            self.source_v or self.rated_v - self.dead_band_v,
            self.storage_v or self.rated_v + self.dead_band_v,
        )

    @property
    def training_idle_v(self) -> tuple[float, float]:
        """The idle window in the training of `auto`. A roomy one is kept throughout."""
        below_v, above_v = self.rated_v - self.min_v, self.max_v - self.rated_v
        low_v, high_v = self.idle_v
        if min((self.rated_v - low_v) / below_v, (high_v - self.rated_v) / above_v) >= ROOMY_WINDOW:
            return low_v, high_v
        return (
            min(low_v, self.rated_v - TRAINING_WINDOW * below_v),
            max(high_v, self.rated_v + TRAINING_WINDOW * above_v),
        )

    @property
    def export_cost(self) -> float:
        """What each watt that the backup takes costs; negative where it earns."""
        return self.backup_cost if self.export_price is None else -self.export_price

    @property
    def top_value(self) -> float:
        """Of the load that matters most."""
        return max([self.own_load_value or 0.0, *self.load_values])

    @property
    def dearest_price(self) -> float:
        """In any epoch, whatever its sign."""
        prices = [self.backup_cost, *self.backup_tariff, self.export_cost, *self.export_tariff]
        prices += [price for der in self.ders for price in (der.cost, *der.tariff)]
        return max(map(abs, prices))

    def at(self, epoch: int) -> "Site":
        """The site at that epoch's prices. Past a tariff's end its last price holds."""
        if not (self.backup_tariff or self.export_tariff or any(der.tariff for der in self.ders)):
            return self

        def price(tariff: Tariff, fixed: Any) -> Any:
            return tariff[min(epoch, len(tariff) - 1)] if tariff else fixed

        return dataclasses.replace(
            self,
            ders=tuple(dataclasses.replace(d, cost=price(d.tariff, d.cost)) for d in self.ders),
            backup_cost=price(self.backup_tariff, self.backup_cost),
            export_price=price(self.export_tariff, self.export_price),
        )

    def sensor_error_v(self, plate: Nameplate) -> float:
        """The data sheet's standard deviation of a converter's voltage reading.

        Inside the band, a sensor's gain error is as good as an offset.
        """
        return self.rated_v * math.hypot(plate.hardware.voltage_gain, plate.hardware.voltage_offset)

    def slot_noise_v(self, slot_s: float) -> float:
        """Standard deviation of a slot's mean voltage reading: the paper's sigma."""
        samples = self.sample_hz * (slot_s - self.settle_s)
        return self.noise_v / math.sqrt(max(samples, 1.0))

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Site":
        fields = _tuples(data)
        fields["ders"] = tuple(map(Nameplate.from_dict, data["ders"]))
        return cls(**fields)


def _tuples(data: dict[str, Any]) -> dict[str, Any]:
    return {key: tuple(item) if isinstance(item, list) else item for key, item in data.items()}
