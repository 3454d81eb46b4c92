"""The plan of a run. A fleet's hosts may hold one for other loads, or of an earlier release."""

import contextlib
import dataclasses
from typing import NamedTuple

from launcher.prepare.fleet import FLEET_FILE, Fleet
from launcher.prepare.narrowing import with_each_window, with_narrowed_window
from launcher.prepare.planning import make_plan
from launcher.prepare.public import site_of
from launcher.scenario.editions import editions, with_other_ids
from launcher.scenario.schema import Scenario
from powertalk.auto_training import AutoTraining
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan

OLDER_PLAN = (
    "the fleet holds a plan of an earlier release, and this run keeps to it; "
    "`powertalk deploy` gives the fleet today's plan and agents"
)
STALE = (
    "the fleet's bundles are stale: the scenario's DERs, costs or training have changed "
    "since they were made; run `powertalk deploy` again"
)


class Setup(NamedTuple):
    plan: Plan
    notes: list[str]
    """What to tell the user of it."""
    scenario: Scenario
    """As it is to run, and to be saved."""


def plan_for(scenario: Scenario, fleet: Fleet | None = None) -> Setup:
    """A fleet keeps its plan. Raises InputError if no release made that of this scenario."""
    narrowed, notes = with_narrowed_window(scenario)
    plan = make_plan(narrowed)
    if fleet is None or fleet.plan_hash == plan.hash:
        return Setup(plan, notes, narrowed)
    stored = fleet.stored_plan()
    for edition, notes in editions(scenario):
        if stored and _is_older_plan_of(edition, stored):
            return Setup(stored, [*notes, OLDER_PLAN], edition)
        for installed in with_each_window(edition):
            with contextlib.suppress(InputError):
                if (held := make_plan(installed)).hash == fleet.plan_hash:
                    return Setup(held, [*notes, *_on_the_window(held, plan)], installed)
    raise InputError(Problem(FLEET_FILE, "plan_hash", STALE))


def with_ids_of(fleet: Fleet, scenario: Scenario) -> Scenario:
    """A fleet that is deployed again keeps its ids, and so its keys and its units' names."""
    stored, other = fleet.stored_plan(), with_other_ids(scenario)
    return other if stored and list(stored.site.der_ids) == [d.id for d in other.ders] else scenario


def _on_the_window(held: Plan, todays: Plan) -> list[str]:
    kept, due = ("{:g} to {:g} V".format(*plan.site.idle_v) for plan in (held, todays))
    if kept == due:
        return []
    return [
        f"the fleet keeps the backup's idle window of {kept}; for this run's loads "
        f"`powertalk deploy` would make it {due}"
    ]


def _is_older_plan_of(scenario: Scenario, plan: Plan) -> bool:
    """Whether it has format 1's training, and all that the scenario says. Defaults may differ."""
    training, settings, dispatch = plan.training, scenario.training, scenario.dispatch
    if not isinstance(training, AutoTraining) or training.routine.rest_slots:
        return False
    site = dataclasses.replace(
        site_of(scenario), source_v=dispatch.source_v, storage_v=dispatch.storage_v
    )
    fixed = (
        (site, plan.site),
        (settings.plan, plan.kind),
        (settings.watchdog_slots, plan.watchdog_slots),
        (settings.power_range, training.power_range),
        (settings.commission_every, training.commission_every),
    )
    optional = (
        (settings.slot_ms and settings.slot_ms / 1000, plan.slot_s),
        (settings.window_ms and settings.window_ms / 1000, plan.window_s),
        (settings.amplitude_v, training.amplitude_v),
        (settings.reference_v, plan.reference_v),
        (settings.droop_v, plan.droop_v),
        (settings.train_every, 1),
    )
    return all(asked == held for asked, held in fixed) and all(
        asked in (None, held) for asked, held in optional
    )
