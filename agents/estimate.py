"""What an agent believes after a training, and how far it trusts that."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from powertalk.causes import Cause, Reason

Status = Literal["ok", "degraded", "fallback"]

#: A fit fails when its chi-square is this many standard deviations too high.
MISFIT_DEVIATIONS = 4.5
#: An estimate is dispatched on only if total demand is known to this share...
DEMAND_TOLERANCE = 0.025
#: ...or, where demand nets to nearly nothing, to this share of the capacity.
CAPACITY_TOLERANCE = 0.002


class LineEstimate(NamedTuple):
    from_bus: str
    to_bus: str
    conductance_s: float
    std_s: float


@dataclass(frozen=True)
class Estimate:
    """The grid as one agent sees it: the buses that have a DER, the others Kron-reduced away."""

    capacity_w: dict[str, float | None]
    """By DER; None where unknown."""
    capacity_std_w: dict[str, float | None]
    demand_w: dict[str, float]
    """By bus, at rated voltage."""
    demand_std_w: dict[str, float]
    total_demand_w: float
    total_demand_std_w: float
    lines: tuple[LineEstimate, ...]
    silent: tuple[str, ...]
    """DERs that were not heard through the whole training. They are not dispatched."""
    chi_square: float
    degrees_of_freedom: int
    iterations: int
    load_conductance_s: float = 0.0
    """How much more current all loads draw for each volt more (`auto` only)."""
    undispatched_w: dict[str, float] = field(default_factory=dict)
    """By bus, the capacity of the DERs that are silent but still on the grid (`auto` only)."""
    soc: dict[str, float] = field(default_factory=dict)
    """By DER, the state of charge that each battery sent over the line (`auto` only)."""
    offset_v: dict[str, float] = field(default_factory=dict)
    """By DER, how much its sensor reads above its bus's estimated voltage (`auto` only)."""


class _Verdict(NamedTuple):
    status: Status
    reason: str = ""
    estimate: Estimate | None = None


class Finding(_Verdict):
    """`ok` is fit to dispatch on, `degraded` is a doubtful estimate, `fallback` is none.

    Programs unpack it into three values, so its cause is no part of the tuple.
    """

    cause: Cause | None = None

    @classmethod
    def failed(cls, why: Cause | Reason, doubtful: Estimate | None = None) -> "Finding":
        """`degraded` if there is an estimate, and else `fallback`."""
        cause, sentence = why.reason() if isinstance(why, Cause) else why
        finding = cls("degraded" if doubtful else "fallback", sentence, doubtful)
        finding.cause = cause
        return finding

    def hindered(self, hindrance: str) -> "Finding":
        """The same, with what kept own converter from its part said first."""
        if not (self.cause and hindrance):
            return self
        return self.failed(Reason(self.cause, f"{hindrance}; {self.reason}"), self.estimate)


def fits(chi_square: float, degrees_of_freedom: int) -> bool:
    """The test of fit, by Wilson and Hilferty's normal approximation to chi-square."""
    count = max(degrees_of_freedom, 1)
    variance = 2 / (9 * count)
    return chi_square / count < (1 - variance + MISFIT_DEVIATIONS * math.sqrt(variance)) ** 3


def allowed_error_w(estimate: Estimate) -> float:
    """The largest deviation of total demand that is fit to dispatch on."""
    capacity_w = sum(watts or 0.0 for watts in estimate.capacity_w.values())
    return max(DEMAND_TOLERANCE * abs(estimate.total_demand_w), CAPACITY_TOLERANCE * capacity_w)


def imprecision(estimate: Estimate, share: float = 1.0) -> Reason | None:
    """Why the estimate is too vague to dispatch on, with that share of the usual error allowed."""
    demand_w, std_w = estimate.total_demand_w, estimate.total_demand_std_w
    if std_w <= share * allowed_error_w(estimate):
        return None
    return Cause.IMPRECISE.reason(demand_w=demand_w, std_w=std_w)


def silence(estimate: Estimate) -> str:
    """Says whom the estimate leaves out, or nothing."""
    if not estimate.silent:
        return ""
    return f"left out DER {', '.join(estimate.silent)}: stopped, without capacity, or cut off"


def saturation(slots: int) -> str:
    return f"own converter saturated in {slots} slots" if slots else ""


def left_out(count: int, thing: str) -> str:
    return f"left out {count} spoiled {thing}{'s' * (count > 1)}" if count else ""
