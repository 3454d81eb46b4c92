"""Reads a scenario's TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from launcher.scenario.files import decode, read_bytes, refusal
from launcher.scenario.limits import MAX_SCENARIO_BYTES
from launcher.scenario.wording import quoted

OUTSIDE_QUOTES = re.compile(r"""^[^"'\n]*\xa0[^"'\n]*""", re.MULTILINE)
POSITION = re.compile(r"(.*) \(at line (\d+), column \d+\)", re.DOTALL)
HINTS = {
    re.compile(r"[\u2018\u2019\u201c\u201d]"): "use straight quotes",
    re.compile(r"=\s*-?\d+,\d+\s*(#|$)"): "use a decimal point, and no thousands mark",
    re.compile(r'"[^"]*\\'): "write paths with /",
    re.compile(r"^\s*\[(bus|line|der|source|fault)]"): "each entry needs double brackets",
    re.compile(
        r"=\s*-?[\d.]+\s*[a-df-zA-DF-Z]"
    ): "the unit is in the key, so give the number alone",
    re.compile(r"=\s*[A-Za-z]"): "text goes in quotes",
}


def read_toml(path: Path) -> dict[str, Any]:
    if path.suffix.lower() in (".m", ".mat", ".json"):
        raise refusal(path, "is not a scenario; `powertalk import` makes one from a grid's file")
    text = decode(read_bytes(path, MAX_SCENARIO_BYTES), path)
    # Text copied from a web page has no-break spaces.
    text = (
        OUTSIDE_QUOTES.sub(lambda start: start[0].replace("\xa0", " "), text)
        if "\xa0" in text
        else text
    )
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise refusal(path, "is not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        if not (found := POSITION.fullmatch(str(error))):
            raise refusal(path, f"is not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1].strip()[:200]
        hint = next((f"; {hint}" for sign, hint in HINTS.items() if sign.search(line)), "")
        cause = f"is not valid TOML: {found[1][:200]}, in {quoted(line)}{hint}"
        raise refusal(path, cause, f"line {found[2]}") from None
