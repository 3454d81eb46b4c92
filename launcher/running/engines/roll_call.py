"""Who has yet to join a run, and the likely reason why."""

from collections.abc import Sequence

from launcher.prepare.fleet import Fleet
from launcher.running.engines.child import Child


class RollCall:
    def __init__(
        self, der_ids: Sequence[str], fleet: Fleet | None, children: dict[int, Child]
    ) -> None:
        self.der_ids, self.fleet, self.children = der_ids, fleet, children
        self.expected: set[int] = set()
        self.present: set[int] = set()
        """Those that have joined since the grid last dismissed them."""
        self.complaints: dict[int | None, str] = {}
        """The grid's latest about each DER; under None, about a stranger."""

    @property
    def hopeful(self) -> bool:
        """Someone is missing who may yet come: any but a local agent that has died."""
        return any(der not in self.children or self.children[der].running for der in self.expected)

    def missing(self) -> list[str]:
        return [self._whereabouts(der) for der in sorted(self.expected)]

    def explanation(self) -> str:
        lines = [
            f"DER {self._whereabouts(der)} did not join: {self._likely_cause(der)}"
            for der in sorted(self.expected)
        ]
        if stranger := self.complaints.get(None):
            lines.append(f"the grid {stranger}; if that was one of these, its bundle is stale")
        return "\n".join(lines)

    def _whereabouts(self, der: int) -> str:
        name = self.der_ids[der]
        remote = self.fleet and self.fleet.agents.get(name)
        return f"{name} on {remote.host}" if remote else name

    def _likely_cause(self, der: int) -> str:
        if der in self.complaints:
            return self.complaints[der]
        if child := self.children.get(der):
            return f"its process {child.fate() or 'is stuck or slow'}; {child.log_tail()}"
        assert self.fleet is not None
        return (
            f"nothing from it reached {self.fleet.listen}: its host or service is down, a firewall "
            "is in the way, or its bundle is of another fleet; "
            "`powertalk deploy status` shows which"
        )
