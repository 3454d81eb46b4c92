"""Whether the hosts can hold the plan's slots in real time."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from powertalk.plan import Plan
from powertalk.wire import OPENING_S

#: A slot or a window should be this many times what it has to hold.
MARGIN = 2
#: With a greater share of late slots than this, a host is not keeping the slot length.
LATE_SHARE = 0.01


def fleet_pace(
    plan: Plan, surveyed: list[Any], scheduled: Collection[str] = ()
) -> tuple[dict[str, Any], str]:
    """The survey's figures for the result, and what they mean for the user.

    A slot has to hold a round trip only for a DER that is not `scheduled`.
    """
    hosts: dict[str, Any] = {
        der: {
            "round_trip_ms": 1000 * float(np.median(round_trips_s)),
            "round_trip_p99_ms": 1000 * float(np.percentile(round_trips_s, 99)),
            "estimation_ms": None if busy_s is None else 1000 * busy_s,
        }
        for der, (round_trips_s, busy_s) in zip(plan.site.der_ids, surveyed, strict=True)
    }
    stepping_ms = [host["round_trip_p99_ms"] for der, host in hosts.items() if der not in scheduled]
    slot_ms = math.ceil(max(MARGIN * max(stepping_ms, default=0), 1000 * plan.site.settle_s + 1))
    trip_ms = max(slot_ms, *(MARGIN * host["round_trip_ms"] for host in hosts.values()))
    window_ms = math.ceil(trip_ms + MARGIN * max(h["estimation_ms"] or 0 for h in hosts.values()))
    lines = [_timings(der, host) for der, host in hosts.items()]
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
    lines += [
        f"warning: the link to DER {der} is too slow for its schedules to come in time"
        for der in scheduled
        if MARGIN * hosts[der]["round_trip_ms"] > 1000 * OPENING_S
    ]
    return {"agents": hosts, "slot_ms": slot_ms, "window_ms": window_ms}, "\n".join(lines)


def _timings(der: str, host: dict[str, Any]) -> str:
    estimation = "not timed" if host["estimation_ms"] is None else f"{host['estimation_ms']:.0f} ms"
    return (
        f"DER {der}: round trip {host['round_trip_ms']:.1f} ms "
        f"(99%: {host['round_trip_p99_ms']:.1f} ms), estimation {estimation}"
    )
