"""From bytes to text."""

import codecs
import re

from ...errors import InputError
from ...messages import Message, Option
from ..cells.names import role_of
from .limits import MAX_LINES, TOO_BIG

# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = (
    "cp1252",
    "cp932",
    "euc-jp",
    "gb18030",
    "cp949",
    "big5",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
)
_JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff5e]{2,}")


def decode(data: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text with line feeds for line ends, and a note on the encoding unless it is UTF-8."""
    encoding = encoding or _marked(data)
    notes = [f"encoding {encoding}"] if encoding else []
    try:
        text = data.decode(encoding or "utf-8")
    except (LookupError, TypeError):
        raise InputError(
            Message(Option("encoding"), f" is '{encoding}': give a name such as utf-8, cp1252 or cp932.")
        ) from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        guess = None if encoding or b"\0" in data else _guess(data, start)
        if guess is None:
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                Message(
                    f"{source}, line {line}: this is not {encoding or 'UTF-8'} text. Give the right ",
                    Option("encoding"),
                    ", or save the data as CSV or xlsx.",
                )
            ) from None
        text = data.removeprefix(codecs.BOM_UTF8).decode(guess, errors="replace")
        notes = [f"encoding guessed as {guess}"]
    # Joined files have marks inside, and DOS programs end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        # Logs pasted into a report bring a few with them. A number that holds one is still refused.
        if text.count("\0") > 1 + len(text) / 100:
            raise InputError(f"{source} is not a text file or a workbook. Save the data as CSV or xlsx.")
        text = text.replace("\0", "\ufffd")
    lines = max(text.count("\n"), text.count("\r"))
    if lines > MAX_LINES:
        raise InputError(f"{source} has {lines:,} lines, over the limit of {MAX_LINES:,}. {TOO_BIG}")
    return (text if "\n" in text else text.replace("\r", "\n")), notes


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:4000:2].count(0), data[1:4000:2].count(0)
    if max(even, odd) > max(min(len(data), 4000) / 8, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _by_header(data: bytes) -> str | None:
    """The code page in which the first line names the date of creation, in letters beyond ASCII."""
    header = data[:10_000].partition(b"\n")[0]
    for encoding in _CODE_PAGES if not header.isascii() else ():
        names = re.split(r'[,;\t"]', header.decode(encoding, errors="replace"))
        if any(not name.isascii() and role_of(name) == "created" and "\ufffd" not in name for name in names):
            return encoding
    return None


def _guess(data: bytes, start: int) -> str | None:
    """Statistical detectors do badly on files that are nearly all digits, so the usual pages come first."""
    if named := _by_header(data):
        return named
    start = data.rfind(b"\n", 0, start) + 1
    lines = data[start : start + 1_000_000].splitlines()
    sample = b"\n".join([line for line in lines[: -1 if len(lines) > 100 else None] if not line.isascii()])
    for encoding in ("cp932", "euc-jp"):
        try:
            text = sample.decode(encoding)
        except UnicodeError:
            continue
        if sum(map(len, _JAPANESE.findall(text))) > 0.6 * sum(not letter.isascii() for letter in text):
            return encoding
    # Western accents stand alone among ASCII letters; other scripts come in runs.
    runs = [len(run) for run in re.findall(rb"[\x80-\xff]+", sample)]
    if sum(runs) <= 2 * len(runs):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample[:100_000]).best()
    return best.encoding if best else None
