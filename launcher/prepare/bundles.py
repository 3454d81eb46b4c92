"""Making each agent's bundle from a scenario."""

import re
import tokenize
from pathlib import Path
from typing import Literal

from launcher.scenario.schema import Der, Scenario
from powertalk.bundle import Bundle, Plugin
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan


def make_bundles(scenario: Scenario, plan: Plan) -> list[Bundle]:
    """One for each DER, as yet without keys."""
    return [Bundle(der.id, plan, plugin=_plugin(der)) for der in scenario.ders]


def file_name(der_id: str, index: int) -> str:
    """A name for a DER's files: its id if that is plain, else one made plain and unique."""
    if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}", der_id):
        return der_id
    return f"{index}.{re.sub(r'[^A-Za-z0-9]+', '-', der_id)[:40].strip('-') or 'der'}"


def _plugin(der: Der) -> Plugin | None:
    role: Literal["application", "controller"] = "controller" if der.controller else "application"
    reference = der.controller or der.application
    if reference is None:
        return None
    place, _, name = reference.rpartition(":")
    if not place.endswith(".py"):
        return Plugin(role, place, name, options=der.options)
    try:
        with tokenize.open(place) as file:
            return Plugin(role, Path(place).name, name, file.read(), der.options)
    except (OSError, SyntaxError, UnicodeError) as error:
        raise InputError(Problem(place, f"{role} of DER {der.id!r}", str(error))) from error
