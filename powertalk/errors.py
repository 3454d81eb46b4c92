"""The errors that reach a user as a message, with no traceback."""

from collections.abc import Iterable
from dataclasses import dataclass


class PowertalkError(Exception):
    """Something went wrong that the message explains in full."""

    exit_status = 1


@dataclass(frozen=True)
class Problem:
    """One fault in the user's input."""

    file: str
    field: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.field, self.cause) if part)


class InputError(PowertalkError):
    """Bad input, with every problem that was found in it."""

    exit_status = 2

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class CollapseError(PowertalkError):
    """The network has no stable steady state."""
