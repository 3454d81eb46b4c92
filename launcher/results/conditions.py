"""An agent's condition: its status, but one with nothing to do or to hear has not failed."""

from collections.abc import Mapping
from typing import Any

CONDITIONS = ("ok", "idle", "holding", "degraded", "fallback", "dead")
FAILING = ("degraded", "fallback", "dead")
#: How an agent begins its reason where training would be of no use.
HOLDING = "holds its line"


def condition(epoch: dict[str, Any], der: str) -> str:
    agent = epoch["agents"][der]
    status: str = agent["status"]
    if status in ("ok", "dead") or "traceback" in agent:
        return status
    if not epoch["truth"]["capacity_w"][der]:
        return "idle"
    untrained = not epoch["training"]["slots"] or agent["reason"].startswith(HOLDING)
    return "holding" if untrained else status


def ok_share(counts: Mapping[str, int]) -> float | None:
    """Of the agent-epochs in which there was something to do; None if there were none."""
    due = sum(counts.get(state, 0) for state in ("ok", *FAILING))
    return counts.get("ok", 0) / due if due else None
