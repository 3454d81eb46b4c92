"""What the grid has against its agents: logged and told to the launcher, but never in a flood."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence

log = logging.getLogger("grid")

#: Each distinct complaint is made this often, and this many distinct ones at most.
REPEATS, MOST = 3, 1000


class Complaints:
    def __init__(self, der_ids: Sequence[str], tell: Callable[..., None]) -> None:
        self.der_ids, self.tell = der_ids, tell
        self.made: Counter[str] = Counter()

    def make(self, der: int | None, text: str) -> None:
        """`der` is None for a stranger."""
        line = text if der is None else f"DER {self.der_ids[der]!r}: {text}"
        if len(self.made) < MOST or line in self.made:
            self.made[line] += 1
            if self.made[line] <= REPEATS:
                log.warning("%s", line)
                self.tell("complaint", der, text)
