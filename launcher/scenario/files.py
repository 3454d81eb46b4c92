"""The one place where a user's file is opened and decoded."""

import codecs
import re
import stat
from pathlib import Path

from launcher.scenario.wording import nearest, quoted
from powertalk.errors import InputError, Problem

# UTF-32 first: its little-endian mark begins with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
NOT_ASCII = re.compile(rb"[\x80-\xff]+")
NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x83\x8d\x8f\x90\x9d]")
CODE_FENCE = re.compile(r"\A(\s*)```\w*(\n.*\n)```\s*\Z", re.DOTALL)


def refusal(path: str | Path, cause: str, field: str = "") -> InputError:
    return InputError(Problem(str(path), field, cause))


def locate(folder: Path, name: str) -> Path:
    """A file that a scenario names, perhaps with the backslashes of Windows."""
    name = name.replace("\\", "/")
    return Path.home() / name[2:] if name.startswith("~/") else folder / name


def read_bytes(path: Path, most_bytes: int) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise refusal(path, "is a folder, not a file" if path.is_dir() else "is not a file")
        if status.st_size > most_bytes:
            sizes = f"{status.st_size / 1e6:,.1f} MB; the limit is {most_bytes / 1e6:,.0f} MB"
            raise refusal(path, f"is too large: {sizes}")
        return path.read_bytes()
    except FileNotFoundError:
        raise refusal(path, no_such_file(path)) from None
    except OSError as error:
        raise refusal(path, f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise refusal(quoted(str(path)), "is not a file name that this system can open") from None


def no_such_file(path: Path) -> str:
    try:
        near = nearest(path.name, (other.name for other in path.parent.iterdir()), cutoff=0.8)
    except OSError:
        near = None
    return "no such file" + (f"; did you mean {quoted(near)}?" if near else "")


def decode(content: bytes, path: Path) -> str:
    """Text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252.

    Letters in any other code page become U+FFFD. They do no harm in a comment, and an id that
    holds one is refused.
    """
    try:
        text = _decoded(content)
    except UnicodeError as error:
        raise refusal(path, f"is damaged or cut short: {error}") from None
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise refusal(path, "is empty")
    return CODE_FENCE.sub(r"\1\2", text)


def _decoded(content: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    for zeros, encoding in ((content[1:64:2], "utf-16-le"), (content[:64:2], "utf-16-be")):
        if len(zeros) > 1 and not any(zeros):
            return content.decode(encoding)
    try:
        return content.decode()
    except UnicodeDecodeError:
        pass
    # Run by run, as a file edited in two programs may mix the two encodings.
    strays = {run for run in NOT_ASCII.findall(content) if not _is_utf8(run)}
    if any(map(NOT_WESTERN.search, strays)):
        return content.removeprefix(codecs.BOM_UTF8).decode("ascii", "replace")
    recoded = {run: run.decode("cp1252").encode() for run in strays}
    return NOT_ASCII.sub(lambda run: recoded.get(run[0], run[0]), content).decode()


def _is_utf8(run: bytes) -> bool:
    return run.decode(errors="ignore").encode() == run
