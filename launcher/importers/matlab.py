"""Follows the statements of a MATPOWER case file, and refuses any that it cannot follow."""

import contextlib
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from launcher.importers.matlab_expressions import UnreadableError, assign_part, evaluate
from launcher.scenario.files import refusal
from launcher.scenario.wording import quoted
from powertalk.arrays import Floats

# What MATPOWER's index functions return, in order: the column that each name stands for.
INDEX_FUNCTIONS = {
    "idx_bus": [*range(1, 5), *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
    "idx_cost": [1, 2, *range(1, 6)],
}
DEFINED_CONSTANTS = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
    "idx_cost": "PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST",
}

BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
# A quote that follows a name or a bracket is a transpose, and opens no string.
NOT_CODE = re.compile(r"""(?<![\w\])}.'])'(?:[^'\n]|'')*'|"[^"\n]*"|%.*|\.\.\..*\n""")
CONTINUED = "\v"
BRACKET = re.compile(r"[][(){}]")
BRACKET_OR_END = re.compile(r"[][(){};,\n]")
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
ASSIGNMENT = re.compile(
    rf"(?P<target>(?P<name>{NAME})\s*(?P<part>\([^=]*\))?)\s*=(?P<value>.*)", re.S
)
INDEX_CALL = re.compile(rf"\[([\w\s,~]*)]\s*=\s*({'|'.join(INDEX_FUNCTIONS)})(?:\(\))?")
FUNCTION_LINE = re.compile(r"function\b\s*(?:(\w+)\s*=)?")
MATRIX = re.compile(r"\[([^][]*)]")


def read_variables(text: str, path: Path) -> dict[str, Floats]:
    """The matrices that the file's function returns, by field name: `bus`, `branch` and so on."""
    variables: dict[str, Floats] = {}
    returned = "mpc"
    for count, (line, statement) in enumerate(_statements(text, path)):
        if count == 0 and (function := FUNCTION_LINE.match(statement)):
            # Version 1 cases and those of MatACDC return bare matrices.
            returned = function[1] or ""
        elif statement in ("return", "end", "endfunction"):
            break
        else:
            try:
                _follow(statement, variables)
            except (UnreadableError, RecursionError) as error:
                cause = f"cannot follow {quoted(' '.join(statement.split()))}: {error}"
                advice = "Mend it, or load the case in MATPOWER and write it out with savecase"
                raise refusal(path, f"{cause}. {advice}", f"line {line}") from None
    prefix = f"{returned}." if returned else ""
    fields = {n.removeprefix(prefix): v for n, v in variables.items() if n.startswith(prefix)}
    # So does a script with no function line.
    return fields or variables


def _statements(text: str, path: Path) -> Iterator[tuple[int, str]]:
    """Each statement with its line number, less its comments and the contents of its strings."""
    text = BLOCK_COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text)
    code = NOT_CODE.sub(lambda found: {"%": "", ".": CONTINUED}.get(found[0][0], "''"), text) + "\n"
    start = position = depth = 0
    line = 1
    while mark := (BRACKET if depth else BRACKET_OR_END).search(code, position):
        position = mark.end()
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth = max(depth - 1, 0)
        else:
            if statement := code[start : mark.start()].strip():
                yield line, statement.replace(CONTINUED, " ")
            line += code.count("\n", start, position) + code.count(CONTINUED, start, position)
            start = position
    if depth:
        raise refusal(path, "has a bracket that is never closed; is it cut short?", f"line {line}")


def _follow(statement: str, variables: dict[str, Floats]) -> None:
    if statement == "define_constants":
        for function, names in DEFINED_CONSTANTS.items():
            variables |= _column_numbers(names, function)
    elif call := INDEX_CALL.fullmatch(statement):
        variables |= _column_numbers(call[1], call[2])
    elif assignment := ASSIGNMENT.fullmatch(statement):
        name, text = assignment["name"], assignment["value"].strip()
        if not assignment["part"] and (text in ("''", "struct", "struct()") or text[:1] == "{"):
            variables.pop(name, None)
            # PowerModels also takes its tables as cell arrays. Others hold names, or anything.
            if text[:1] == "{":
                with contextlib.suppress(UnreadableError):
                    variables[name] = _matrix(text[1:-1], variables)
            return
        matrix = MATRIX.fullmatch(text)
        value = _matrix(matrix[1], variables) if matrix else evaluate(text, variables)
        if assignment["part"]:
            value = assign_part(assignment["target"], value, variables)
        variables[name] = value
    else:
        raise UnreadableError("only assignments are read")


def _column_numbers(names: str, function: str) -> dict[str, Floats]:
    pairs = zip(names.replace(",", " ").split(), INDEX_FUNCTIONS[function], strict=False)
    return {name: np.array([[float(number)]]) for name, number in pairs}


def _matrix(text: str, variables: dict[str, Floats]) -> Floats:
    lines = re.split(r"[;\n]", text.replace(",", " "))
    rows = [[_element(word, variables) for word in line.split()] for line in lines if line.strip()]
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise UnreadableError(
                f"row {number} has {len(row)} values, and row 1 has {len(rows[0])}"
            )
    return np.array(rows, dtype=float, ndmin=2) if rows else np.empty((0, 0))


def _element(word: str, variables: dict[str, Floats]) -> float:
    try:
        return np.nan if word == "''" else float(word)
    except ValueError:
        pass
    try:
        return float(evaluate(word, variables).item())
    except ValueError:
        raise UnreadableError(f"{quoted(word)} is not a number") from None
