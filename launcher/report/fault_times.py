"""When each fault was in force."""

from launcher.prepare.fault_schedule import OF_PROCESSES, FaultSchedule, Moment, Span
from powertalk.plan import Plan


def run_time_s(plan: Plan, moment: Moment) -> float:
    """When that slot begins."""
    epoch, slot = moment
    return float(epoch * plan.site.epoch_s + sum(plan.slot_lengths_s(epoch)[:slot]))


def last_epoch(schedule: FaultSchedule, span: Span) -> int:
    """The last in which the fault was in force, were the run to last that long."""
    epoch, slot = _revival(schedule, span) if span.fault.kind in OF_PROCESSES else span.end
    return max(epoch if slot else epoch - 1, span.start[0])


def outages_s(schedule: FaultSchedule) -> list[tuple[float, float]]:
    """When in the run each outage begins and ends."""
    plan = schedule.plan

    def end_s(span: Span) -> float:
        if not span.cut:
            return run_time_s(plan, span.end)
        (epoch, _), time_s = span.cut
        return epoch * plan.site.epoch_s + float(time_s)

    outages = (span for span in schedule.spans if span.fault.kind == "outage")
    return [(run_time_s(plan, span.start), end_s(span)) for span in outages]


def _revival(schedule: FaultSchedule, span: Span) -> Moment:
    """When the agent runs again, whichever fault restarts it."""
    if span.fault.kind == "restart" and not span.fault.duration_s:
        return span.start
    names = schedule.names
    restart = "restart", names.ids.index(names.id_of(span.fault.der or ""))
    edges = (edge for each in schedule.spans for edge in (each.start, each.end))
    later = sorted({edge for edge in edges if edge > span.start})
    return next((edge for edge in later if restart in schedule.process_actions(edge)), span.end)
