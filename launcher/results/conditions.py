"""An agent's condition: its status, but one with nothing to do or to hear has not failed."""

from collections.abc import Mapping
from typing import Any

from powertalk.causes import HOLDING, Cause

CONDITIONS = ("ok", "idle", "holding", "degraded", "fallback", "dead")
FAILING = ("degraded", "fallback", "dead")
HOLDING_KEYS = {cause.key for cause in HOLDING}
#: The run folders and deployed agents of release 0.2 state no cause. They had these two sentences.
CAUSE_IN_0_2 = {
    "holds its line: the backup sets the voltage, so nothing can be heard": (
        Cause.BACKUP_SETS_VOLTAGE.key
    ),
    "holds its line: the voltage is too near the band's edge to train": Cause.NEAR_BAND_EDGE.key,
}


def condition(epoch: dict[str, Any], der: str) -> str:
    agent = epoch["agents"][der]
    status: str = agent["status"]
    if status in ("ok", "dead") or "traceback" in agent:
        return status
    if not epoch["truth"]["capacity_w"][der]:
        return "idle"
    cause = agent.get("cause") or CAUSE_IN_0_2.get(agent["reason"])
    return "holding" if cause in HOLDING_KEYS or not epoch["training"]["slots"] else status


def active(counts: Mapping[str, int]) -> int:
    """The agent-epochs in which there was something to do."""
    return sum(counts.get(state, 0) for state in ("ok", *FAILING))


def ok_share(counts: Mapping[str, int]) -> float | None:
    """Of the active agent-epochs; None if there were none. All that is shown to people is this."""
    return counts.get("ok", 0) / due if (due := active(counts)) else None
