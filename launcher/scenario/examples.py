"""Finding a scenario by its path, or by the name of a bundled example."""

import os
from pathlib import Path

from launcher.scenario.files import refusal
from launcher.scenario.wording import unknown

EXAMPLES = Path(__file__).parent.parent / "examples"
DEFAULT_EXAMPLE = "feeder"
#: The examples that release 0.2 edited, as they were before. No example is ever edited again.
FIRST_EXAMPLES = {name: EXAMPLES / "0.1" / f"{name}.toml" for name in ("feeder", "village")}


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def scenario_path(argument: str | None) -> Path:
    """A file of that name if there is one, else the bundled example of that name."""
    if argument is None or (argument in example_names() and not Path(argument).is_file()):
        return EXAMPLES / f"{argument or DEFAULT_EXAMPLE}.toml"
    path, (name, _, release) = Path(argument), argument.partition("@")
    if release == "0.1" and name in FIRST_EXAMPLES and not path.is_file():
        return FIRST_EXAMPLES[name]
    is_a_word = argument == path.stem and not os.path.lexists(path)
    if is_a_word and not os.path.lexists(f"{argument}.toml"):
        raise refusal(path, f"no such file, and {unknown('example', argument, example_names())}")
    return path


def scenario_name(path: Path) -> str:
    """For the folder of its results. A `scenario.toml` goes by its own folder's name."""
    return path.resolve().parent.name if path.stem == "scenario" else path.stem
