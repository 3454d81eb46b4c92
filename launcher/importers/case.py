"""A grid as another program describes it, in the terms that all importers share.

Powers are in MW, and impedances per unit on 1 MVA, so that a power per unit is one in MW.
"""

import math
from dataclasses import dataclass, field

from launcher.importers.ledger import Entry, Ledger, kilo
from launcher.scenario.topology import connected_groups

W_PER_MW = 1e6


@dataclass
class CaseBus:
    rated_kv: float
    min_pu: float | None = None
    max_pu: float | None = None
    load_z_mw: float = 0.0
    load_i_mw: float = 0.0
    load_p_mw: float = 0.0
    load_mvar: float = 0.0
    ac_shunt_mva: complex = 0j
    """What it takes at rated voltage only as an AC bus: iron loss, charging, reactive shunts."""

    @property
    def load_mw(self) -> float:
        return self.load_z_mw + self.load_i_mw + self.load_p_mw


@dataclass(frozen=True)
class Branch:
    """Anything between two buses. A resistance of zero merges them."""

    name: str
    ends: tuple[str, str]
    r_pu: float
    x_pu: float = 0.0


@dataclass(frozen=True)
class Cost:
    """Of an hour of giving power."""

    per_mw: float
    per_mw_squared: float = 0.0


@dataclass(frozen=True)
class Slack:
    name: str
    bus: str
    voltage_pu: float
    cost: Cost | None = None
    capacity_mw: float = math.inf
    export_per_mw: float | None = None
    least_mw: float = -math.inf
    is_utility: bool = True
    """It may stand for a connection to a larger grid, and not for one machine or converter."""

    def entry(self) -> Entry:
        limit = f"up to {kilo(self.capacity_mw)}" if self.capacity_mw < math.inf else "no limit"
        return Entry(self.name, detail=f"at bus {self.bus}, {limit}")


@dataclass(frozen=True)
class Store:
    """None is what the file does not say."""

    energy_mwh: float
    soc: float | None = None
    reserve: float = 0.0
    efficiency: float | None = None


@dataclass(frozen=True)
class Generator:
    name: str
    bus: str
    output_mw: float
    capacity_mw: float
    is_dispatchable: bool
    cost: Cost | None = None
    least_mw: float = 0.0
    """Negative where it can take power, as storage does."""
    store: Store | None = None

    def entry(self) -> Entry:
        facts = [f"up to {kilo(self.capacity_mw)}"] * (self.capacity_mw > max(self.output_mw, 0))
        if -math.inf < self.least_mw < min(self.output_mw, 0):
            facts.append(f"down to {kilo(self.least_mw)}")
        if self.store:
            facts.append(kilo(self.store.energy_mwh, "kWh"))
        return Entry(self.name, self.output_mw, ", ".join(facts))


@dataclass
class Case:
    """The AC or the DC side of a file. Only what is in service."""

    file: str
    buses: dict[str, CaseBus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    slacks: list[Slack] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    open_ties: set[frozenset[str]] = field(default_factory=set)
    """The pairs of buses that an open switch or a line out of service parts."""
    ledger: Ledger = field(default_factory=Ledger)

    def islands(self) -> list[list[str]]:
        return connected_groups(self.buses, (branch.ends for branch in self.branches))

    def units(self) -> list[Slack | Generator]:
        return [*self.slacks, *self.generators]

    def load_entry(self, bus: str) -> Entry:
        return Entry(bus, self.buses[bus].load_mw)


def rounded(value: float) -> float:
    """Without the noise of converting to per unit and back, or the sign of a zero."""
    return float(f"{value:.12g}") + 0.0
