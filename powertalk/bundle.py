"""A bundle: all that one agent is given. It holds a secret key, so only its owner may read it."""

import dataclasses
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from powertalk.errors import InputError, Problem
from powertalk.plan import Plan
from powertalk.whole_files import replacing

BUNDLE_FORMAT = 1

#: A pattern for each kind of text in a bundle or a fleet, and its name.
KEY = (r"[0-9A-Za-z.:+=^!/*?&<>()\[\]{}@%$#-]{40}", "a CURVE key in Z85")
ENDPOINT = (r"tcp://\S+:[0-9]{1,5}", "an endpoint, such as tcp://192.0.2.1:7700")
TEXT = (r".+", "text")


@dataclass(frozen=True)
class Plugin:
    """A user's class. One from a file travels as its source, so the agent needs no file."""

    role: Literal["application", "controller"]
    module: str
    name: str
    source: str | None = None
    options: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Credentials:
    """Where the grid is, and the CURVE keys to reach it with, in Z85."""

    endpoint: str
    grid_key: str
    public_key: str
    secret_key: str = field(repr=False)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Credentials":
        keys = (checked_text(data, name, KEY) for name in ("grid_key", "public_key", "secret_key"))
        return cls(checked_text(data, "endpoint", ENDPOINT), *keys)


@dataclass(frozen=True)
class Bundle:
    der_id: str
    plan: Plan
    credentials: Credentials | None = None
    """None in the copy that a run folder keeps for replay."""
    plugin: Plugin | None = None

    @property
    def schedules(self) -> bool:
        """Whether its agent is known to send set-points ahead. A user's controller may not."""
        return self.plan.kind == "auto" and not (self.plugin and self.plugin.role == "controller")

    def save(self, path: Path) -> None:
        data = {
            "format": BUNDLE_FORMAT,
            "der": self.der_id,
            "credentials": self.credentials and dataclasses.asdict(self.credentials),
            "plugin": self.plugin and dataclasses.asdict(self.plugin),
            "plan": self.plan.to_dict(),
        }
        write_private(path, json.dumps(data).encode())

    @classmethod
    def load(cls, path: Path) -> "Bundle":
        try:
            data = json.loads(path.read_bytes())
            if data["format"] != BUNDLE_FORMAT:
                raise ValueError(f"bundle format {data['format']} needs a newer powertalk")
            bundle = cls(
                data["der"],
                Plan.from_dict(data["plan"]),
                data["credentials"] and Credentials.from_dict(data["credentials"]),
                data["plugin"] and Plugin(**data["plugin"]),
            )
            if bundle.der_id not in bundle.plan.site.der_ids:
                raise ValueError(f"its plan has no DER {bundle.der_id!r}")
        except OSError as error:
            raise InputError(Problem(str(path), "", error.strerror or str(error))) from error
        except KeyError as error:
            raise InputError(Problem(str(path), error.args[0], "is missing")) from error
        except (ValueError, TypeError) as error:
            raise InputError(Problem(str(path), "", f"is not a usable bundle: {error}")) from error
        return bundle


def checked_text(table: dict[str, Any], key: str, kind: tuple[str, str]) -> str:
    value, (pattern, name) = table[key], kind
    if not (isinstance(value, str) and re.fullmatch(pattern, value)):
        raise ValueError(f"{key} must be {name}")
    return value


def write_private(path: Path, content: bytes) -> None:
    """Replace a file in one step, with one that only its owner can ever read."""
    with replacing(path, private=True) as file:
        file.write(content)
