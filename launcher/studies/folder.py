"""A study's folder: its progress, from which it resumes, and its results."""

import contextlib
import csv
import fcntl
import hashlib
import io
import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from launcher.studies.tally import Tally
from powertalk.errors import InputError, Problem
from powertalk.whole_files import replacing

STATE, STATE_FORMAT = "study.json", 1

#: A row of results. Its only words are the study's own, so no cell can be a formula.
Row = dict[str, Any]


class Stage(NamedTuple):
    """How far one sweep has come."""

    blocks: int
    tallies: list[Tally]


def digest(definition: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()


class StudyFolder:
    def __init__(self, path: Path, definition: dict[str, Any]) -> None:
        self.path, self.definition = path, json.loads(json.dumps(definition))
        self.stages: dict[str, Stage] = {}
        if (path / STATE).exists():
            self._resume()
        elif any(not file.match(f".{STATE}*.new") for file in path.iterdir()):
            raise _refusal(path, "holds other files; nothing is overwritten, so name another")
        else:
            self.save()

    def save(self) -> None:
        state = {"format": STATE_FORMAT, "study": self.definition, "stages": self.stages}
        self._replace(STATE, json.dumps(state).encode())

    def publish(self, name: str, content: bytes) -> Path:
        """A result that is there already stays: it is the same, unless the user has edited it."""
        if not (self.path / name).exists():
            self._replace(name, content)
        return self.path / name

    def _resume(self) -> None:
        try:
            state = json.loads((self.path / STATE).read_bytes())
            before = {"format": state["format"], **state["study"]}
            for name, (blocks, tallies) in state["stages"].items():
                self.stages[name] = Stage(int(blocks), list(map(Tally.from_plain, tallies)))
        except (ValueError, KeyError, TypeError, AttributeError):
            raise _refusal(self.path, f"its {STATE} is damaged; name another folder") from None
        now = {"format": STATE_FORMAT, **self.definition}
        if changed := [key for key in now if before.get(key) != now[key]]:
            cause = f"holds a study that differs in: {', '.join(changed)}; name another folder"
            raise _refusal(self.path, cause)

    def _replace(self, name: str, content: bytes) -> None:
        with replacing(self.path / name, durable=True) as file:
            file.write(content)


@contextlib.contextmanager
def open_folder(path: Path, definition: dict[str, Any]) -> Iterator[StudyFolder]:
    """A new or empty folder, or the one in which this same study was begun."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = os.open(path, os.O_RDONLY)
    except OSError as error:
        cause = "is not a folder" if isinstance(error, FileExistsError) else str(error.strerror)
        raise _refusal(path, cause) from None
    try:
        try:
            # Some network file systems lock no folder, and a study can do without.
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise _refusal(path, "a study is running there now") from None
        except OSError:
            pass
        yield StudyFolder(path, definition)
    finally:
        os.close(lock)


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
    return value


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(Problem(str(path), "--out", cause))
