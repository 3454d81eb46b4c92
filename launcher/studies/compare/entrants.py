"""Who is compared: each entrant is the scenario, with other classes on its DERs."""

import hashlib
import re
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

from launcher.prepare.bundles import plugin_of
from launcher.prepare.checks import RUN_CHECKS
from launcher.prepare.classes import class_problems, module_problems
from launcher.scenario.der_names import DerNames
from launcher.scenario.load import check_scenario
from launcher.scenario.schema import Der, Scenario, Training
from launcher.scenario.wording import listed, quoted
from launcher.studies.runs import NO_CLASS
from powertalk.errors import InputError, Problem

Role = Literal["controller", "application"]

AUTO, AS_WRITTEN, OPTIMUM = "auto", "as written", "optimum"
OPTIONS = re.compile(r"(?P<class>.+?:[\w.]+),(?P<options>.*)", re.DOTALL)


class Entrant(NamedTuple):
    name: str
    scenario: Scenario

    def definition(self) -> list[str]:
        """All that its results depend on besides the scenario, its classes' source included."""
        plugins = repr([plugin_of(der) for der in self.scenario.ders])
        return [self.name, hashlib.sha256(plugins.encode()).hexdigest()]


def entrants(
    scenario: Scenario, classes: Sequence[tuple[Role, str]], der_ids: Sequence[str]
) -> list[Entrant]:
    """`auto` comes first. Raises InputError with every class that the source shows to be wrong."""
    names = DerNames.of(scenario)
    known, der_ids = names.ids, list(map(names.id_of, der_ids))
    problems = [
        Problem("", "--der", f"there is no DER {quoted(der)}, only {listed(known)}")
        for der in der_ids
        if der not in known
    ]
    if der_ids and not classes:
        problems.append(Problem("", "--der", "needs a --controller or an --application"))
    found, classes = list(_built_in(scenario)), list(dict.fromkeys(classes))
    for (role, text), name in zip(classes, _names(classes), strict=True):
        try:
            found.append(Entrant(name, _with_class(scenario, role, text, der_ids or known)))
        except InputError as error:
            problems += [Problem("", f"--{role} {text}", each.cause) for each in error.problems]
    if problems:
        raise InputError(dict.fromkeys(problems))
    return found


def _built_in(scenario: Scenario) -> Iterator[Entrant]:
    plain = _with_ders(scenario, [der.model_copy(update=NO_CLASS) for der in scenario.ders])
    if scenario.training.plan == AUTO:
        yield Entrant(AUTO, plain)
    else:
        auto = plain.model_copy(update={"training": Training()})
        yield Entrant(
            AUTO, check_scenario(auto, origin="the scenario under auto", checks=RUN_CHECKS)
        )
        yield Entrant(scenario.training.plan, plain)
    if plain != scenario:
        yield Entrant(AS_WRITTEN, scenario)


def _with_class(scenario: Scenario, role: Role, text: str, der_ids: Sequence[str]) -> Scenario:
    reference, options = _split(text)
    place, _, name = reference.rpartition(":")
    if place.endswith(".py"):
        reference = f"{Path(place).resolve()}:{name}"

    def changed(der: Der) -> dict[str, Any]:
        keys = der.model_dump(by_alias=True, exclude_unset=True) | NO_CLASS
        if der.id not in der_ids:
            return keys
        # Where the scenario names this same class, its options stand unless they are given anew.
        kept = der.options if getattr(der, role) == reference else {}
        return keys | {role: reference, "options": kept | options}

    draft = _with_ders(scenario, list(map(changed, scenario.ders)))
    return check_scenario(draft, checks=[class_problems, module_problems])


def _with_ders(scenario: Scenario, ders: Sequence[Der | dict[str, Any]]) -> Scenario:
    return scenario.model_copy(update={"ders": tuple(ders)})


def _split(text: str) -> tuple[str, dict[str, Any]]:
    """`FILE:CLASS,KEY=VALUE,...` into its class and its options, whose values are TOML's."""
    parts = OPTIONS.fullmatch(text)
    if not parts:
        return text, {}
    try:
        return parts["class"], tomllib.loads(f"options = {{{parts['options']}}}")["options"]
    except tomllib.TOMLDecodeError:
        cause = 'its options must read KEY=VALUE,... with any text in quotes, as in mode="fast"'
        raise InputError(Problem("", "", cause)) from None


def _names(classes: Sequence[tuple[Role, str]]) -> list[str]:
    """The class with its options; the whole argument where that would not tell them apart."""
    parts = [OPTIONS.fullmatch(text) for _, text in classes]
    brief = [
        f"{part['class'].rpartition(':')[2]}({part['options']})"
        if part
        else text.rpartition(":")[2]
        for part, (_, text) in zip(parts, classes, strict=True)
    ]
    taken = [*brief, AUTO, "paper", OPTIMUM]
    return [
        name if taken.count(name) == 1 else text
        for name, (_, text) in zip(brief, classes, strict=True)
    ]
