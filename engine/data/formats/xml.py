"""Jira's and Bugzilla's XML exports. They are streamed, and no entity or outside reference is ever resolved."""

import re
from collections.abc import Iterable
from xml.parsers import expat

from ...errors import InputError
from .limits import MAX_COLUMNS, MAX_DEPTH, MAX_LINES, limit_error
from .pages import Paging
from .records import from_records
from .table import Table

_RECORDS = {"rss": ["rss", "channel", "item"], "bugzilla": ["bugzilla", "bug"]}
_BULKY = {"description", "comments", "long_desc", "attachment", "attachments", "customfields", "environment"}
_LONGEST_FIELD = 300


# A browser's view of XML opens with a sentence, in the browser's language.
_BROWSERS_LINE = re.compile(
    rb"[^<\r\n]{20,600}\s+-? ?(?=(?><!--.*?-->\s*-? ?)*+<(?:rss|bugzilla)\b)", re.DOTALL
)
_FREE_TEXT = re.compile(
    rb"<(description|comments|environment|customfields|long_desc)\b[^<>]*(?<!/)>(?:(?!</?\1\b).)*+</\1>",
    re.DOTALL,
)
_BARE_AMPERSAND = re.compile(rb"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)")


def is_browsers_view(head: bytes) -> bool:
    """Whether a file opens with a browser's sentence above a tracker's XML."""
    return _BROWSERS_LINE.match(head) is not None


def read_browsers_view(data: bytes, source: str, encoding: str | None) -> Table:
    """XML as it is copied from a browser's window, which shows & and the tags within texts without their escapes."""
    data = _BARE_AMPERSAND.sub(b"&amp;", _FREE_TEXT.sub(b"", data[data.index(b"<") :]))
    try:
        table = read_xml([data], source, encoding)
    except InputError:
        raise InputError(
            f"{source} is XML that was copied from a browser's window, and is no longer valid. "
            "Download the export as a file instead."
        ) from None
    table.notes.append("a browser's first line skipped")
    return table


def is_xml(head: bytes) -> bool:
    """Whether a file begins as XML or HTML does."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").lower()
    return re.match(rb"<(\?xml|!--|!doctype|html|table|rss|bugzilla)", text) is not None


class _Collector:
    """A record for each issue, with the texts of its fields. A field that repeats is a list."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.records: list[dict[str, str]] = []
        self._path: list[str] = []
        self.record_path: list[str] = []
        """The tags down to an issue. It is empty until the root shows an export."""
        self._record: dict[str, str] | None = None
        self._text = ""
        self.lists: set[str] = set()
        self.total: int | None = None
        """The number of issues that Jira's query found."""
        self.withheld = 0
        """The bugs that Bugzilla did not let the user see."""

    def not_an_export(self) -> InputError:
        return InputError(
            f"{self.source} is a web page, or XML that is not a Jira or Bugzilla export. "
            "Export the data as CSV, xlsx or JSON."
        )

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._path.append(name)
        self._text = ""
        if len(self._path) == 1:
            if name not in _RECORDS:
                raise self.not_an_export()
            self.record_path = _RECORDS[name]
        elif len(self._path) > MAX_DEPTH:
            raise limit_error(self.source, MAX_DEPTH, "levels of nesting")
        elif self._path == ["rss", "channel", "issue"] and re.fullmatch(
            "[0-9]{1,18}", attributes.get("total", "")
        ):
            self.total = int(attributes["total"])
        elif self._path == self.record_path and attributes.get("error") == "NotPermitted":
            self.withheld += 1
        elif self._record is not None and name == "statusCategory" and "key" in attributes:
            self._record[name] = attributes["key"]
        elif (
            self._path == self.record_path and "error" not in attributes
        ):  # Bugzilla's mark of a bug that it lacks
            self._record = {}

    def text(self, text: str) -> None:
        self._text += text[: max(0, _LONGEST_FIELD - len(self._text))]

    def end(self, _: str) -> None:
        if (record := self._record) is not None:
            if self._path == self.record_path:
                self.records.append(record)
                self._record = None
                if len(self.records) > MAX_LINES:
                    raise limit_error(self.source, MAX_LINES, "issues")
            elif (name := self._path[len(self.record_path)]) not in _BULKY and (text := self._text.strip()):
                if name in record:
                    self.lists.add(name)
                record[name] = f"{record[name]}, {text}"[: 10 * _LONGEST_FIELD] if name in record else text
                if len(record) > MAX_COLUMNS:
                    raise limit_error(self.source, MAX_COLUMNS, "columns")
        self._path.pop()
        self._text = ""

    def entity(self, name: str, *_: object) -> None:
        raise InputError(
            f"{self.source} declares or uses the entity '{name[:40]}'. A tracker's export has no such XML "
            "entities, so the file is not read. Export it again."
        )


def read_xml(blocks: Iterable[bytes], source: str, encoding: str | None) -> Table:
    """The table of Jira's or Bugzilla's XML export, with a row for each issue."""
    collector = _Collector(source)
    try:
        parser = expat.ParserCreate(encoding)
        parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
        parser.buffer_text = True
        parser.StartElementHandler = collector.start
        parser.EndElementHandler = collector.end
        parser.CharacterDataHandler = collector.text
        parser.EntityDeclHandler = parser.SkippedEntityHandler = collector.entity
        for number, block in enumerate(blocks):
            parser.Parse(block if number else block.lstrip(b" \t\r\n"))
        parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        if not collector.record_path:
            raise collector.not_an_export() from None
        raise InputError(f"{source} is not valid XML: {error}. Export it again.") from None
    table = from_records(collector.records, source)
    table.paging = Paging(len(table) + collector.withheld if collector.withheld else collector.total)
    table.lists = frozenset(place for place, name in enumerate(table.names) if name in collector.lists)
    return table
