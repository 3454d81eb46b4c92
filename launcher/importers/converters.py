"""The converters between the AC and the DC side of a file, and what is lost in them."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

from launcher.importers.case import Case


class Control(Enum):
    """What a converter holds at its `setting`."""

    DC_VOLTAGE = auto()
    DC_DROOP = auto()
    """The power that it takes from the DC bus at rated voltage. See `droop_mw_per_pu`."""
    DC_POWER = auto()
    """The power that it takes from the DC bus."""
    AC_POWER = auto()
    """The power that it gives to the AC bus."""
    AC_VOLTAGE = auto()
    """Of an AC island, whose whole balance it then carries."""


@dataclass(frozen=True)
class Station:
    """From the AC bus: transformer, filter, reactor, bridge, and a resistance to the DC bus.

    The bridge loses `idle + linear * I + square * I**2` at an AC current of I per unit. MatACDC's
    stations have no DC parts; pandapower's have no filter, reactor or bridge loss.
    """

    transformer_pu: complex = 0j
    filter_pu: float = 0.0
    reactor_pu: complex = 0j
    idle_mw: float = 0.0
    linear_mw: float = 0.0
    rectifying_square_mw: float = 0.0
    inverting_square_mw: float = 0.0
    dc_r_pu: float = 0.0
    dc_shunt_mw: float = 0.0

    def loss_mw(self, given_mva: complex, ac_pu: float, taken_mw: float, dc_pu: float) -> float:
        """When it gives `given_mva` to the AC bus, and takes `taken_mw` from the DC bus."""
        outer = (given_mva / ac_pu).conjugate()
        inner = abs(outer + 1j * self.filter_pu * (ac_pu + outer * self.transformer_pu))
        square_mw = self.inverting_square_mw if given_mva.real > 0 else self.rectifying_square_mw
        copper_mw = self.transformer_pu.real * abs(outer) ** 2 + self.reactor_pu.real * inner**2
        bridge_mw = self.idle_mw + self.linear_mw * inner + square_mw * inner**2
        shunt_mw = self.dc_shunt_mw * dc_pu**2
        dc_current = (taken_mw - shunt_mw) / dc_pu
        return copper_mw + bridge_mw + shunt_mw + self.dc_r_pu * dc_current**2


@dataclass(frozen=True)
class Converter:
    name: str
    ac_bus: str
    """A file of DC tables alone does not have this bus."""
    dc_bus: str
    control: Control
    setting: float
    """In MW or per unit."""
    station: Station = Station()
    given_mvar: float = 0.0
    droop_mw_per_pu: float = 0.0
    """How much more it takes as the DC voltage rises."""
    capacity_mw: float = math.inf


@dataclass
class Hybrid:
    """All of a file. Either side may have no bus."""

    ac: Case
    dc: Case
    converters: list[Converter] = field(default_factory=list)
