"""A fleet: the agents that run on other hosts, and the keys by which the grid knows them."""

import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

from powertalk.bundle import write_private
from powertalk.errors import InputError, Problem

FLEET_FORMAT = 1
FLEET_FILE = "fleet.json"


@dataclass(frozen=True)
class RemoteAgent:
    host: str
    """For messages only: the agent connects to the grid, never the reverse."""
    public_key: str


@dataclass(frozen=True)
class Fleet:
    listen: str
    """The endpoint that the grid binds, such as `tcp://192.0.2.1:7700`."""
    grid_secret_key: str = field(repr=False)
    plan_hash: str
    """Of the plan in the bundles."""
    agents: dict[str, RemoteAgent]
    """By DER id. The scenario's other DERs run beside the launcher."""

    def save(self, folder: Path) -> None:
        data = {"format": FLEET_FORMAT, **dataclasses.asdict(self)}
        write_private(folder / FLEET_FILE, json.dumps(data, indent=1).encode())

    @classmethod
    def load(cls, folder: Path) -> "Fleet":
        path = folder / FLEET_FILE
        try:
            data = json.loads(path.read_bytes())
            if data.pop("format") != FLEET_FORMAT:
                raise ValueError("its format needs a newer powertalk")
            agents = {der: RemoteAgent(**agent) for der, agent in data.pop("agents").items()}
            return cls(agents=agents, **data)
        except OSError as error:
            cause = f"{error.strerror}; `powertalk deploy` makes a fleet folder"
            raise InputError(Problem(str(path), "", cause)) from error
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(Problem(str(path), "", f"is not a usable fleet: {error}")) from error
