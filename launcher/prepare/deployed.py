"""The plan of a run on a fleet, whose hosts may hold one that an earlier release designed."""

import dataclasses

from launcher.prepare.fleet import FLEET_FILE, Fleet
from launcher.prepare.planning import make_plan
from launcher.prepare.public import site_of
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


def plan_for(scenario: Scenario, fleet: Fleet | None) -> tuple[Plan, list[str]]:
    """The plan, and what to tell the user of it. Raises InputError if the fleet's is stale."""
    plan = make_plan(scenario)
    if fleet is None or fleet.plan_hash == plan.hash:
        return plan, []
    stored = fleet.stored_plan()
    if stored is None or not _is_older_plan_of(scenario, stored):
        raise InputError(Problem(FLEET_FILE, "plan_hash", STALE))
    return stored, [OLDER_PLAN]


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
