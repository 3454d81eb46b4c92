"""Faults as they are written on the command line, and the keys that each kind takes."""

import json
import re
from collections.abc import Iterator
from typing import Any

from launcher.scenario.schema import Fault, FaultKind
from launcher.scenario.spelling import keys_of
from launcher.scenario.wording import listed, nearest, quoted
from powertalk.errors import InputError, Problem

EXAMPLE = "kill,der=3,epoch=0,slot=20"
TIMING, LENGTH = ("epoch", "slot"), ("slots", "duration_s")

# The keys that each kind needs, and those that it may also have.
KEYS: dict[FaultKind, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "kill": (("der",), ("duration_s",)),
    "restart": (("der",), ("duration_s",)),
    "pause": (("der",), LENGTH),
    "delay": (("der",), (*LENGTH, "delay_ms", "jitter_ms")),
    "drop": (("der",), (*LENGTH, "probability")),
    "clock": (("der",), (*LENGTH, "offset_slots")),
    "bias": (("der",), (*LENGTH, "bias_v")),
    "stuck": (("der",), LENGTH),
    "trip": (("der",), LENGTH),
    "load_step": (("bus", "load_w"), LENGTH),
    "line_open": (("from", "to"), LENGTH),
    "line_change": (("from", "to", "r_ohm"), LENGTH),
    "outage": ((), LENGTH),
}

LEADING_KIND = re.compile(r"\s*([\w-]+)\s*(?:[,:]|$)")
PAIR = re.compile(r'\s*(\w+)\s*=\s*("(?:[^"\\]|\\.)*"|[^,"]*?)\s*(?:,\s*|$)')
NEEDS_NO_QUOTES = re.compile(r'[^,"]+')


def format_fault(fault: Fault) -> str:
    """The text that `--fault` reads back as this fault."""
    given = _given(fault)
    needed, optional = KEYS[fault.kind]
    values = fault.model_dump(by_alias=True)
    keys = [key for key in (*needed, *TIMING, *optional) if key in given or key in TIMING]
    return ",".join([fault.kind, *(f"{key}={_written(values[key])}" for key in keys)])


def split_fault(text: str) -> dict[str, str]:
    """The keys and values in a fault's text, not yet validated. A comma in one needs quotes."""

    def refuse(cause: str) -> InputError:
        return InputError(Problem(fault_origin(text), "", cause))

    kind = LEADING_KIND.match(text)
    values, position = ({"kind": kind[1]}, kind.end()) if kind else ({}, 0)
    keys = keys_of(Fault)
    while position < len(text):
        if not (pair := PAIR.match(text, position)):
            raise refuse(f"{quoted(text[position:])} is not key=value; a fault reads {EXAMPLE}")
        name, value = pair.groups()
        if name not in keys:
            near = nearest(name, keys.values())
            raise refuse(f"unknown key {name}" + (f"; did you mean {near}?" if near else ""))
        if keys[name] in values:
            raise refuse(f"{name} is given twice")
        try:
            values[keys[name]] = json.loads(value) if value.startswith('"') else value
        except ValueError:
            raise refuse(rf"in quotes, write \\ for a backslash in {name}") from None
        position = pair.end()
    return values


def fault_origin(text: str) -> str:
    return f"--fault {quoted(text)}"


def misplaced_keys(fault: Fault) -> Iterator[tuple[str, str]]:
    """Each key that the fault's kind needs and lacks, or has and may not have, with the cause."""
    given = _given(fault)
    needed, optional = KEYS[fault.kind]
    taken = (*needed, *TIMING, *optional)
    a_fault = f"{'an' if fault.kind == 'outage' else 'a'} {fault.kind} fault"
    for key in needed:
        if key not in given:
            yield key, f"is missing; {a_fault} needs {listed(needed)}"
    for key in given:
        if key not in ("kind", *taken):
            yield key, f"does not apply to {a_fault}, which takes {listed(taken)}"
    if all(key in given and key in taken for key in LENGTH):
        yield "duration_s", "cannot go with slots; keep one of them"


def _given(fault: Fault) -> dict[str, Any]:
    return fault.model_dump(by_alias=True, exclude_defaults=True)


def _written(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(value).removesuffix(".0")
    return value if NEEDS_NO_QUOTES.fullmatch(value) else json.dumps(value, ensure_ascii=False)
