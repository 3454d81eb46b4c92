"""A grid as another program describes it, in the terms that all importers share."""

from collections import defaultdict
from dataclasses import dataclass, field

from launcher.scenario.wording import listed

W_PER_MW = 1e6


@dataclass
class CaseBus:
    rated_kv: float
    min_pu: float | None = None
    max_pu: float | None = None
    load_z_mw: float = 0.0
    load_i_mw: float = 0.0
    load_p_mw: float = 0.0


@dataclass(frozen=True)
class Branch:
    """Anything between two buses. Its resistance is per unit on 1 MVA, and zero merges them."""

    name: str
    ends: tuple[str, str]
    r_pu: float


@dataclass(frozen=True)
class Cost:
    per_mw: float
    per_mw_squared: float = 0.0


@dataclass(frozen=True)
class Slack:
    bus: str
    voltage_pu: float
    cost: Cost | None = None


@dataclass(frozen=True)
class Generator:
    name: str
    bus: str
    output_mw: float
    capacity_mw: float
    is_dispatchable: bool
    cost: Cost | None = None


class Ledger:
    """What an import left out or changed, each with the elements concerned."""

    def __init__(self) -> None:
        self._elements: dict[str, list[str]] = defaultdict(list)

    def drop(self, what: str, *elements: str) -> None:
        self._elements[f"dropped {what}"] += elements

    def note(self, what: str, *elements: str) -> None:
        self._elements[what] += elements

    def lines(self, most_elements: int) -> list[str]:
        return [
            f"{what} ({len(elements):,}): {listed(elements, most_elements)}" if elements else what
            for what, elements in self._elements.items()
        ]


@dataclass
class Case:
    """Only what is in service."""

    file: str
    buses: dict[str, CaseBus] = field(default_factory=dict)
    branches: list[Branch] = field(default_factory=list)
    slacks: list[Slack] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)
