"""How to run a scenario, as against what the scenario is."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from launcher.prepare.fleet import Fleet

Clock = Literal["lockstep", "realtime"]
Confine = Literal["try", "require", "off"]


@dataclass(frozen=True)
class RunOptions:
    clock: Clock = "lockstep"
    in_process: bool = False
    idle_s: float | None = None
    """Real time only: the wall time in which each epoch's long slots pass."""
    confine: Confine = "try"
    patience_s: float = 5.0
    """Lockstep only: how long a slot waits for an agent that is connected but does not answer."""
    wait_s: float = 60.0
    """How long to wait for the agents to join."""
    fleet: Fleet | None = None
    hidden: tuple[Path, ...] = ()
    """Files that no agent may read, wherever they lie."""
    all_rivals: bool = False
    """Whether to price tuned droop and the best merit-order droop too."""
