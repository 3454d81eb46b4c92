"""An agent's condition: its status, but one with nothing to do or to hear has not failed."""

from collections.abc import Mapping
from typing import Any

from powertalk.causes import HOLDING

CONDITIONS = ("ok", "idle", "holding", "degraded", "fallback", "dead")
FAILING = ("degraded", "fallback", "dead")
HOLDING_KEYS = {cause.key for cause in HOLDING}
#: A finding with no cause says so in words. Release 0.2 documented these, and its run folders, its
#: deployed agents and users' classes have them.
HOLDING_WITHOUT_A_CAUSE = "holds its line"


def condition(epoch: dict[str, Any], der: str) -> str:
    agent = epoch["agents"][der]
    status: str = agent["status"]
    if status in ("ok", "dead") or "traceback" in agent:
        return status
    if not epoch["truth"]["capacity_w"][der]:
        return "idle"
    cause = agent.get("cause")
    holds = cause in HOLDING_KEYS if cause else agent["reason"].startswith(HOLDING_WITHOUT_A_CAUSE)
    return "holding" if holds or not epoch["training"]["slots"] else status


def active(counts: Mapping[str, int]) -> int:
    """The agent-epochs in which there was something to do."""
    return sum(counts.get(state, 0) for state in ("ok", *FAILING))


def ok_share(counts: Mapping[str, int]) -> float | None:
    """Of the active agent-epochs; None if there were none. All that is shown to people is this."""
    return counts.get("ok", 0) / due if (due := active(counts)) else None
