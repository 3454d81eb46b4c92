"""A study's folder: its progress, from which it resumes, and its results."""

import contextlib
import csv
import hashlib
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from launcher.studies.lock import LOCK, locked
from launcher.studies.tally import Tally
from powertalk.errors import InputError, Problem
from powertalk.whole_files import replacing

#: Format 2 is laid out as format 1. Its sums come from a later `auto` and a later optimum.
STATE, STATE_FORMAT = "study.json", 2
KEPT = "runs"

FOREIGN_RESULTS = "These results are from another release. For new ones, give another --out."

FORMULA_STARTS = tuple("=+-@\t\r")

Row = dict[str, Any]


class Stage(NamedTuple):
    """How far one sweep has come."""

    blocks: int
    tallies: list[Tally]


def digest(definition: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()


def stored_fingerprint(path: Path) -> str | None:
    """Of the scenario of the study in this folder, if there is one that can be read."""
    try:
        return str(json.loads((path / STATE).read_bytes())["study"]["scenario"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


class StudyFolder:
    def __init__(self, path: Path, definition: dict[str, Any]) -> None:
        self.path, self.definition = path, json.loads(json.dumps(definition))
        self.stages: dict[str, Stage] = {}
        self.format = STATE_FORMAT
        """Of the sums in `stages`."""
        self.release = definition.get("powertalk")
        """That began it."""
        self.is_foreign = False
        """Whether another release began it, to whose results today's must not be added."""
        if (path / STATE).exists():
            self._resume()
        elif any(not _is_ours(file) for file in path.iterdir()):
            raise _refusal(path, "holds other files; nothing is overwritten, so name another")
        else:
            self.save()

    def save(self) -> None:
        state = {"format": STATE_FORMAT, "study": self.definition, "stages": self.stages}
        self._replace(STATE, json.dumps(state).encode())

    def start_afresh(self) -> Path:
        """Set aside the sums of another release, and say where."""
        aside = f"study.format-{self.format}.json"
        self._replace(aside, (self.path / STATE).read_bytes())
        self.stages, self.format, self.is_foreign = {}, STATE_FORMAT, False
        self.save()
        return self.path / aside

    def keep(self, job: int, result: Any) -> None:
        """The result of a whole run, for `recall` after an interruption."""
        (self.path / KEPT).mkdir(exist_ok=True)
        self._replace(f"{KEPT}/{job}.json", json.dumps(result).encode())

    def recall(self, job: int) -> Any:
        """None, unless that job's result is there and whole."""
        try:
            return json.loads((self.path / KEPT / f"{job}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def discard_if_empty(self) -> None:
        """Leave the folder free for the same command with its input mended."""
        if not (self.stages or self.is_foreign) and all(
            f.name == STATE or _is_ours(f) for f in self.path.iterdir()
        ):
            (self.path / STATE).unlink()

    def publish(self, name: str, content: bytes) -> Path:
        """A result that is there already stays: it is the same, unless the user has edited it."""
        if not (self.path / name).exists():
            self._replace(name, content)
        return self.path / name

    def _resume(self) -> None:
        try:
            state = json.loads((self.path / STATE).read_bytes())
            self.format, before = int(state["format"]), dict(state["study"])
            for name, (blocks, tallies) in state["stages"].items():
                self.stages[name] = Stage(int(blocks), list(map(Tally.from_plain, tallies)))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise _refusal(self.path, f"its {STATE} is damaged; name another folder") from None
        if self.format > STATE_FORMAT:
            raise _refusal(self.path, "holds a study of a newer powertalk; name another folder")
        now = dict(self.definition)
        release = now.pop("powertalk", None)
        self.release = before.get("powertalk")
        self.is_foreign = self.format < STATE_FORMAT or self.release != release
        if changed := [key for key in now if before.get(key) != now[key]]:
            study = "a study" + " of another release" * self.is_foreign
            cause = f"holds {study} that differs in: {', '.join(changed)}; name another folder"
            raise _refusal(self.path, cause)

    def _replace(self, name: str, content: bytes) -> None:
        with replacing(self.path / name, durable=True) as file:
            file.write(content)


@contextlib.contextmanager
def open_folder(path: Path, definition: dict[str, Any]) -> Iterator[StudyFolder]:
    """A new or empty folder, or the one in which this same study was begun."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "is not a folder" if isinstance(error, FileExistsError) else str(error.strerror)
        raise _refusal(path, cause) from None
    with locked(path) as free:
        if not free:
            raise _refusal(path, "a study is running there now")
        yield StudyFolder(path, definition)


def as_csv(rows: Sequence[Row]) -> bytes:
    """A value that is not known is an empty cell."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({key: _cell(value) for key, value in row.items()} for row in rows)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.8g}"
    # Users' names stay text in a spreadsheet.
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _is_ours(file: Path) -> bool:
    return file.name == LOCK or file.match(f".{STATE}*.new")


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(Problem(str(path), "--out", cause))
