"""Whether the hosts can hold the plan's slots in real time."""

import math
from typing import Any

import numpy as np

from powertalk.plan import Plan

#: A slot or a window should be this many times what it has to hold.
MARGIN = 2
#: With a greater share of late slots than this, a host is not keeping the slot length.
LATE_SHARE = 0.01


def fleet_pace(plan: Plan, surveyed: list[Any]) -> tuple[dict[str, Any], str]:
    """The survey's figures for the result, and what they mean for the user."""
    hosts = {
        der: {
            "round_trip_ms": 1000 * float(np.median(round_trips_s)),
            "round_trip_p99_ms": 1000 * float(np.percentile(round_trips_s, 99)),
            "estimation_ms": None if busy_s is None else 1000 * busy_s,
        }
        for der, (round_trips_s, busy_s) in zip(plan.site.der_ids, surveyed, strict=True)
    }
    slowest_ms = max(host["round_trip_p99_ms"] or 0 for host in hosts.values())
    slot_ms = math.ceil(max(MARGIN * slowest_ms, 1000 * plan.site.settle_s + 1))
    window_ms = math.ceil(slot_ms + MARGIN * max(h["estimation_ms"] or 0 for h in hosts.values()))
    lines = [
        f"DER {der}: round trip {host['round_trip_ms']:.1f} ms "
        f"(99%: {host['round_trip_p99_ms']:.1f} ms), estimation "
        + ("not timed" if host["estimation_ms"] is None else f"{host['estimation_ms']:.0f} ms")
        for der, host in hosts.items()
    ]
    lines.append(f"the fleet can hold slots of {slot_ms} ms and a window of {window_ms} ms")
    for key, wanted_ms, planned_s in (
        ("slot_ms", slot_ms, plan.slot_s),
        ("window_ms", window_ms, plan.window_s),
    ):
        if wanted_ms > 1000 * planned_s:
            lines.append(
                f"warning: the plan's {1000 * planned_s:g} ms is too short; "
                f"set training.{key} = {wanted_ms} and deploy again"
            )
    return {"agents": hosts, "slot_ms": slot_ms, "window_ms": window_ms}, "\n".join(lines)
