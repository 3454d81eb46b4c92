"""Telling a run that survived its faults from one in which no agent ever started."""

from launcher.results.run import Run
from launcher.results.verdict import Verdict
from powertalk.errors import PowertalkError

KILLING = ("kill", "restart")


def require_an_agent(verdict: Verdict, run: Run) -> None:
    """Raises PowertalkError if no agent ever lived to decide, and no fault was to kill them."""
    if set(verdict.statuses) != {"dead"}:
        return
    killed = {fault.get("der") for fault in run.result["faults"] if fault["kind"] in KILLING}
    agents = run.epochs[0]["agents"]
    if unexplained := [der for der in agents if der not in killed]:
        raise PowertalkError(
            f"no agent ever started, so this run says nothing of them. DER {unexplained[0]}: "
            f"{agents[unexplained[0]]['reason']}; see the logs in {run.folder / 'logs'}"
        )
