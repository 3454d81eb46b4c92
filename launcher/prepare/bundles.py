"""Making each agent's bundle from a scenario."""

import re
import tokenize
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from launcher.scenario.schema import Der, Scenario
from powertalk.bundle import Bundle, Plugin
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan

PLAIN_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)[0-9]", re.IGNORECASE)


def make_bundles(scenario: Scenario, plan: Plan) -> list[Bundle]:
    """One for each DER, as yet without keys."""
    return [Bundle(der.id, plan, plugin=plugin_of(der)) for der in scenario.ders]


def file_names(der_ids: Sequence[str]) -> list[str]:
    """A name for each DER's files. They differ even where a file system ignores case."""
    spellings = Counter(der.casefold() for der in der_ids)
    return [
        file_name(der, index) if spellings[der.casefold()] == 1 else _numbered(der, index)
        for index, der in enumerate(der_ids)
    ]


def file_name(der_id: str, index: int) -> str:
    """The id, if any system takes it for a file's name; else one made plain and unique."""
    usable = PLAIN_NAME.fullmatch(der_id) and not WINDOWS_DEVICE.fullmatch(der_id)
    return der_id if usable else _numbered(der_id, index)


def _numbered(der_id: str, index: int) -> str:
    return f"{index}.{re.sub(r'[^A-Za-z0-9]+', '-', der_id)[:40].strip('-') or 'der'}"


def plugin_of(der: Der) -> Plugin | None:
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
