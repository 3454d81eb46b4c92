"""An agent's report of an epoch, as it will be after the wire, so that both engines agree."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import msgpack

from agents.estimate import Finding
from powertalk.signals import SetPoint
from powertalk.wire import MAX_MESSAGE_BYTES, checked_report

Content = dict[str, Any]

#: The message's name and epoch, its encryption and the notes on what was left out need the rest.
MOST_BYTES = MAX_MESSAGE_BYTES - 4096


def report_of(
    finding: Finding, set_point: SetPoint, notes: Sequence[str], traceback: str = ""
) -> Content:
    report: Content = {
        "status": finding.status,
        "reason": str(finding.reason)[:2000],
        # A user's class may report an object of its own, with the three fields alone.
        "cause": finding.cause.key if isinstance(finding, Finding) and finding.cause else None,
        "mode": set_point.mode,
        "traceback": traceback[-8000:] or None,
        "notes": [note[:500] for note in notes[:100]],
    }
    estimated: Content = {}
    if estimate := finding.estimate:
        estimated = {f.name: getattr(estimate, f.name) for f in dataclasses.fields(estimate)}
        keys = ("from", "to", "conductance_s", "std_s")
        estimated["lines"] = [dict(zip(keys, line, strict=True)) for line in estimate.lines]
    # The grid hangs up on a message that is too large.
    while len(frame := packed(report | estimated)) > MOST_BYTES:
        largest = max(estimated, key=lambda key: len(packed(estimated[key])))
        del estimated[largest]
        limit = f"{MAX_MESSAGE_BYTES // 1024} KiB"
        report["notes"].append(f"left {largest} out of this report, which would pass {limit}")
    return checked_report(msgpack.unpackb(frame))


def packed(data: object) -> bytes:
    """msgpack refuses numpy's own types, which users' classes are bound to hand it."""
    frame: bytes = msgpack.packb(data, default=lambda value: value.tolist())
    return frame
