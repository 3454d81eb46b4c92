"""A fleet: the agents that run on other hosts, and the keys by which the grid knows them."""

import dataclasses
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from powertalk.bundle import write_private
from powertalk.errors import InputError, Problem

FLEET_FORMAT = 1
FLEET_FILE = "fleet.json"

#: A pattern for each kind of text in the file, and its name.
KEY = (r"[0-9A-Za-z.:+=^!/*?&<>()\[\]{}@%$#-]{40}", "a CURVE key in Z85")
ENDPOINT = (r"tcp://\S+:[0-9]+", "an endpoint, such as tcp://192.0.2.1:7700")
TEXT = (r".+", "text")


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

    def save(self, folder: Path) -> None:
        data = {"format": FLEET_FORMAT, **dataclasses.asdict(self)}
        write_private(folder / FLEET_FILE, json.dumps(data, indent=1).encode())

    @classmethod
    def load(cls, folder: Path) -> "Fleet":
        path = folder / FLEET_FILE
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != FLEET_FORMAT:
                raise ValueError("its format needs a newer powertalk")
            agents = {
                der: RemoteAgent(_text(agent, "host", *TEXT), _text(agent, "public_key", *KEY))
                for der, agent in data["agents"].items()
            }
            listen, key = _text(data, "listen", *ENDPOINT), _text(data, "grid_secret_key", *KEY)
            return cls(listen, key, _text(data, "plan_hash", *TEXT), agents)
        except OSError as error:
            cause = f"{error.strerror}; `powertalk deploy` makes a fleet folder"
            raise InputError(Problem(str(path), "", cause)) from error
        except KeyError as error:
            raise InputError(Problem(str(path), error.args[0], "is missing")) from error
        except (ValueError, TypeError, AttributeError) as error:
            raise InputError(Problem(str(path), "", f"is not a usable fleet: {error}")) from error


def _text(table: dict[str, Any], key: str, pattern: str, kind: str) -> str:
    value = table[key]
    if not (isinstance(value, str) and re.fullmatch(pattern, value)):
        raise ValueError(f"{key} must be {kind}")
    return value
