"""Signs in an agent's own voltage that talking would be of no use."""

from agents.auto.checks.evidence import Evidence
from agents.auto.talking_curve import room_v
from powertalk.ladder import backup_full_v


def is_dark(seen: Evidence) -> bool:
    """Now, or at any time in the training: shedding a load can light a bus again."""
    dark_v = seen.turn.plan.site.rated_v / 2
    return seen.voltage_v < dark_v or bool((seen.turn.log.voltage_v < dark_v).any())


def backup_runs(seen: Evidence) -> bool:
    """Only an agent on the backup's bus can tell, and it talks unless it is sure.

    Beside an idle backup, a converter that held its curve at full power would pass for gone.
    """
    turn, site = seen.turn, seen.turn.plan.site
    if not turn.script.rest_slots or site.ders[turn.own].bus != site.backup_bus:
        return False
    doubt_v, (low_v, high_v) = 3 * site.sensor_error_v(site.ders[turn.own]), site.training_idle_v
    return not low_v - doubt_v < seen.voltage_v < high_v + doubt_v


def near_band_edge(seen: Evidence) -> bool:
    """Whether talking would leave a band that operation kept."""
    turn, site = seen.turn, seen.turn.plan.site
    kept = turn.opening.epoch and site.min_v <= turn.opening.voltage_v <= site.max_v
    return bool(turn.script.rest_slots and kept and room_v(turn.plan, seen.voltage_v) < 0)


def supply_is_short(seen: Evidence) -> bool:
    """Whether the wiggles might take the voltage down to where loads give way."""
    site = seen.turn.plan.site
    if not site.load_values or (backup_runs(seen) and seen.voltage_v > _spent_v(seen)):
        return False
    return seen.voltage_v < site.training_idle_v[0]


def is_still_short(seen: Evidence) -> bool:
    """It would sit out for the backup, but that is spent or gone."""
    has_loads = bool(seen.turn.plan.site.load_values)
    return has_loads and seen.voltage_v < _spent_v(seen) and seen.holding.sits_out(seen.turn)


def _spent_v(seen: Evidence) -> float:
    site = seen.turn.plan.site
    return backup_full_v(site) - site.sag_v - 2 * site.sensor_error_v(site.ders[seen.turn.own])
