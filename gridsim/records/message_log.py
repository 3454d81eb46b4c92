"""Each reading that an agent answered, and its answer: all that a replay needs."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from powertalk.signals import SetPoint
from powertalk.wire import tabulate


class Exchange(NamedTuple):
    """One batch of readings, answered."""

    life: int
    protocol: int
    readings: int
    ahead: int
    """How many set-points the answer held beyond the one for each reading."""


@dataclass(eq=False)
class MessageLog:
    readings: bytearray = field(default_factory=bytearray)
    answers: list[SetPoint] = field(default_factory=list)
    """For each reading, the set-point of the next slot."""
    exchanges: list[Exchange] = field(default_factory=list)

    def enter(self, exchange: Exchange, batch: bytes, set_points: list[SetPoint]) -> None:
        self.readings += batch
        self.answers += set_points[: exchange.readings]
        self.exchanges.append(exchange)

    def to_wire(self) -> list[Any]:
        return [self.readings, *tabulate(self.answers), self.exchanges]

    @classmethod
    def from_wire(cls, data: list[Any]) -> "MessageLog":
        readings, values, order, exchanges = data
        table = list(map(SetPoint.from_values, values))
        return cls(readings, [table[n] for n in order], list(map(Exchange._make, exchanges)))
