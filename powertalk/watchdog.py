"""Where a converter goes when its agent is silent, dead or broken."""

from powertalk.merit_droop import merit_line
from powertalk.plan import Plan
from powertalk.signals import SetPoint


def watchdog_line(
    plan: Plan, epoch: int, slot: int, der: int, soc: float | None, capacity_w: float
) -> SetPoint:
    """Plain droop while the others train; under `auto`, the merit-order line in operation."""
    window_slot = plan.training_slots(epoch)
    if plan.kind == "paper" or (window_slot and slot <= window_slot):
        return plan.plain_droop
    return merit_line(plan.site.at(epoch), der, soc, capacity_w)
