"""A fleet: the agents that run on other hosts, and the keys by which the grid knows them."""

import contextlib
import dataclasses
import json
from dataclasses import dataclass, field
from pathlib import Path

from powertalk.bundle import ENDPOINT, KEY, TEXT, Bundle, checked_text, write_private
from powertalk.errors import InputError, Problem
from powertalk.plan import Plan

FLEET_FORMAT = 1
FLEET_FILE = "fleet.json"


@dataclass(frozen=True)
class RemoteAgent:
    host: str
    """As given to ssh. A run only names it: the agent connects to the grid, never the reverse."""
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
    folder: Path | None = field(default=None, compare=False)
    """Where it was loaded from."""

    def stored_plan(self) -> Plan | None:
        """The plan that its hosts hold, if a bundle in the folder still has it."""
        for path in sorted(self.folder.glob("bundles/*.json")) if self.folder else ():
            with contextlib.suppress(InputError):
                if (plan := Bundle.load(path).plan).hash == self.plan_hash:
                    return plan
        return None

    def save(self, folder: Path) -> None:
        data = {"format": FLEET_FORMAT, **dataclasses.asdict(self)}
        del data["folder"]
        write_private(folder / FLEET_FILE, json.dumps(data, indent=1).encode())

    @classmethod
    def load(cls, folder: Path) -> "Fleet":
        path = folder / FLEET_FILE
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != FLEET_FORMAT:
                raise ValueError("its format needs a newer powertalk")
            agents = {
                der: RemoteAgent(
                    checked_text(agent, "host", TEXT), checked_text(agent, "public_key", KEY)
                )
                for der, agent in data["agents"].items()
            }
            listen, key = (
                checked_text(data, "listen", ENDPOINT),
                checked_text(data, "grid_secret_key", KEY),
            )
            return cls(listen, key, checked_text(data, "plan_hash", TEXT), agents, folder)
        except OSError as error:
            cause = f"{error.strerror}; `powertalk deploy` makes a fleet folder"
            raise InputError(Problem(str(path), "", cause)) from error
        except KeyError as error:
            raise InputError(Problem(str(path), error.args[0], "is missing")) from error
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(Problem(str(path), "", f"is not a usable fleet: {error}")) from error
