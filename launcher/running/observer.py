"""What a run tells whoever is watching it. This base class ignores it all."""

from typing import Any


class Observer:
    def notice(self, text: str) -> None:
        """Something that the user should know: a fault, a refusal, a warning."""

    def waiting(self, missing: list[str]) -> None:
        """These DERs have yet to join."""

    def progress(self, epoch: int, slot: int, states: list[str]) -> None: ...

    def epoch_done(self, epoch: dict[str, Any]) -> None: ...
