"""Running one case of a campaign, and judging it."""

import asyncio
import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from launcher.results.run import Run
from launcher.running.observer import Observer
from launcher.running.options import RunOptions
from launcher.running.runner import Runner
from launcher.scenario.schema import Fault, Scenario
from launcher.studies.chaos.band import left_needlessly
from launcher.studies.chaos.draw import draw_fault
from launcher.studies.runs import Epoch, Parcel, silenced
from launcher.studies.trust import claims
from powertalk.errors import InputError, PowertalkError
from powertalk.plan import Plan

#: A case that takes longer than this counts as a hang.
HANG_S = 600.0
#: The failures that are the product's own, whatever the fault.
BREAKDOWNS = ("hang", "crash", "orphan")


class Case(NamedTuple):
    parcel: Parcel
    options: RunOptions
    seed: int
    fault: Fault


class Outcome(TypedDict):
    statuses: dict[str, int]
    noticed: bool
    """Some living agent gave a reason, from the fault's epoch on."""
    estimates: int
    wrong: int
    failures: dict[str, str]
    """By kind: one of BREAKDOWNS, `band` or `wrong`."""
    summary: dict[str, Any]


def draw(scenario: Scenario, plan: Plan, campaign_seed: int, number: int) -> tuple[int, Fault]:
    """A case's seed and fault."""
    rng = np.random.default_rng([campaign_seed, number])
    return int(rng.integers(1_000_000)), draw_fault(scenario, plan, rng)


def play_case(case: Case) -> Outcome:
    faults = (*case.parcel.scenario().faults, case.fault)
    scenario, failures = case.parcel.scenario(seed=case.seed, faults=faults), {}
    with tempfile.TemporaryDirectory(prefix="powertalk-chaos-") as scratch, silenced():
        runner = Runner(scenario, "chaos", Path(scratch), case.options)
        try:
            asyncio.run(asyncio.wait_for(runner.run(Observer()), HANG_S))
        except TimeoutError:
            failures["hang"] = f"the run did not end in {HANG_S:g} s"
        except InputError:
            raise
        except PowertalkError as error:
            failures["crash"] = str(error)
        epochs = Run(scratch).epochs
    made = list(claims(epochs))
    wrong = [claim for claim in made if claim.is_wrong]
    failures |= dict(_failures(runner, epochs))
    if wrong:
        failures["wrong"] = str(wrong[0])
    after = [agent for epoch in epochs[case.fault.epoch :] for agent in epoch["agents"].values()]
    return Outcome(
        statuses=Counter(agent["status"] for each in epochs for agent in each["agents"].values()),
        noticed=any(agent["status"] != "dead" and agent["reason"] for agent in after),
        estimates=len(made),
        wrong=len(wrong),
        failures=failures,
        summary=runner.verdict.summary(),
    )


def _failures(runner: Runner, epochs: list[Epoch]) -> Iterator[tuple[str, str]]:
    pids = {agent["pid"] for epoch in epochs for agent in epoch["agents"].values()}
    if orphans := [pid for pid in pids - {None, os.getpid()} if _exists(pid)]:
        yield "orphan", f"processes {orphans} outlived the run"
    for epoch in epochs:
        for der, agent in epoch["agents"].items():
            if "traceback" in agent:
                yield "crash", f"DER {der}: {agent['reason']}"
        if left_needlessly(runner.schedule, epoch):
            operation, rival = epoch["operation"], epoch["accounts"]["merit_droop"]
            yield "band", (
                f"epoch {epoch['epoch']} operated at {operation['min_v']:.1f} to "
                f"{operation['max_v']:.1f} V, and was outside for "
                f"{operation['outside_band_s']:.3g} s (merit-order droop: "
                f"{rival['outside_band_s']:.3g} s)"
            )  # fmt: skip


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except (ProcessLookupError, PermissionError):
        return False
    return True
