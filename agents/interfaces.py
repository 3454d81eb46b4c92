"""The two places at which a user's class can take over an agent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from agents.estimate import Estimate, Finding
from powertalk.plan import Plan
from powertalk.signals import Measurement, SetPoint
from powertalk.site import Site

#: No identifier, so no user's class has an attribute of this name.
_LATEST = "powertalk.latest"


class _Offered:
    """As a property, but a user's class may set an attribute of its own in its place."""

    def __init__(self, read: Callable[["Context"], object]) -> None:
        self.read = read

    def __get__(self, context: "Context | None", _: type) -> Any:
        return context and self.read(context)


def tell(context: "Context", measurement: Measurement | None) -> None:
    vars(context)[_LATEST] = measurement


def latest(context: "Context") -> Measurement | None:
    """What it was last told. Where no agent drives it, as in a user's test, what it was given."""
    found = vars(context)[_LATEST] or vars(context).get("measurement")
    return found if isinstance(found, Measurement) else None


def present_site(context: "Context") -> Site:
    measurement = latest(context)
    return context.plan.site.at(measurement.epoch if measurement else 0)


@dataclass
class Context:
    """All that an agent is given, and its one-way line to the run's result.

    powertalk's own code reads `measurement` and `site` through the functions above, as a class
    that is older than these two may keep something else under their names.
    """

    der_id: str
    plan: Plan
    finding: Finding | None = None
    """Set by a controller before its window slot returns, to be this epoch's report."""
    notes: list[str] = field(default_factory=list)
    measurement: Measurement | None = cast(Any, _Offered(latest))  # noqa: RUF009
    """The latest one, for an application's epoch, capacity and state of charge."""
    site = cast(Site, _Offered(present_site))
    """The plan's public facts, at the prices of the present epoch."""

    def __post_init__(self) -> None:
        tell(self, vars(self).pop("measurement"))

    @property
    def index(self) -> int:
        """This DER's place in the plan."""
        return self.plan.site.der_ids.index(self.der_id)

    def note(self, text: str) -> None:
        """Add a line to this agent's report for the epoch."""
        self.notes.append(str(text))


class Controller:
    """A measurement in, the next slot's set-point out."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def step(self, measurement: Measurement) -> SetPoint:
        raise NotImplementedError("a controller needs a step method")

    def ahead(self) -> Sequence[SetPoint]:
        """The set-points that are already fixed for the slots after the one `step` just gave.

        `step` still sees every measurement, but perhaps only once those slots are played. Each
        call replaces what the last one gave for slots that have yet to begin.
        """
        return ()

    def memory(self) -> dict[str, Any]:
        """What a restart should keep, as plain data. Saved after each epoch's decision."""
        return {}

    def restore(self, memory: dict[str, Any]) -> None:
        """Take back what `memory` gave."""


class Application:
    """An estimate in, the set-point for the rest of the epoch out."""

    def __init__(self, context: Context) -> None:
        self.context = context

    def observe(self, estimate: Estimate) -> None:
        """Sees every estimate, doubtful ones too."""

    def decide(self, estimate: Estimate) -> SetPoint:
        """Called only with an estimate that is fit to act on."""
        raise NotImplementedError("an application needs a decide method")

    def adjust(self, set_point: SetPoint, measurement: Measurement) -> SetPoint:
        """Called after each slot that ran on the decision, with that slot's measurement."""
        return set_point
