"""Signs in an agent's own voltage that talking would be of no use."""

from agents.auto.backup import beyond
from agents.auto.checks.evidence import Evidence
from agents.auto.talking_curve import room_v


def is_dark(seen: Evidence) -> bool:
    return seen.voltage_v < seen.turn.plan.site.rated_v / 2


def backup_runs(seen: Evidence) -> bool:
    """Only an agent on the backup's bus can tell."""
    turn, site = seen.turn, seen.turn.plan.site
    if not turn.script.rest_slots or site.ders[turn.own].bus != site.backup_bus:
        return False
    return beyond(site, turn.own, seen.voltage_v, site.training_idle_v)


def near_band_edge(seen: Evidence) -> bool:
    """Whether talking would leave a band that operation kept."""
    turn, site = seen.turn, seen.turn.plan.site
    kept = turn.opening.epoch and site.min_v <= turn.opening.voltage_v <= site.max_v
    return bool(turn.script.rest_slots and kept and room_v(turn.plan, seen.voltage_v) < 0)
