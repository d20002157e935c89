"""What every result can do: say itself in a sentence, as tables, as JSON and in a notebook."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..messages import KEYWORDS, Spelling, spelt
from .formatting import Json, plain, printable
from .tables import Table, as_html, as_text

if TYPE_CHECKING:
    import pandas as pd
    import xarray


class Answer:
    """A result that prints well. Subclasses give `headline`, `tables` and `content`."""

    warnings: Sequence[str]

    @property
    def headline(self) -> str:
        """The answer in a plain sentence."""
        raise NotImplementedError

    def tables(self) -> list[Table]:
        """The answer in numbers."""
        raise NotImplementedError

    def shown_tables(self) -> list[Table]:
        """The same as people see them: what fails comes first, and what no data can support is left out."""
        return self.tables()

    def content(self) -> Json:
        """The keys and values of its JSON, but for the warnings."""
        raise NotImplementedError

    def group_row(self) -> Json:
        """Its line in a table of groups."""
        raise NotImplementedError

    def group_legend(self) -> str:
        """The title of that table, which says what its columns hold."""
        return ""

    def to_dict(self, spelling: Spelling = KEYWORDS) -> Json:
        """What `--json` prints."""
        return plain({**self.content(), "warnings": list(self.warnings)}, spelling)

    def to_pandas(self) -> "pd.DataFrame":
        """The first table, as a DataFrame."""
        import pandas as pd

        table = self.tables()[0]
        return pd.DataFrame(list(table.rows), columns=list(table.header) or ["quantity", "value"])

    def to_xarray(self) -> "xarray.Dataset":
        """The first table as a Dataset, along its first column."""
        frame = self.to_pandas()
        return frame.set_index(frame.columns[0]).to_xarray()

    def to_text(self, spelling: Spelling = KEYWORDS) -> str:
        """The headline, the warnings and the tables, as a terminal shows them."""
        opening = spelt([self.headline, *("Warning: " + warning for warning in self.warnings)], spelling)
        tables = (table._replace(rows=spelt(list(table.rows), spelling)) for table in self.shown_tables())
        return "\n\n".join(["\n".join(map(printable, opening)), *map(as_text, tables)])

    def __repr__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        warnings = "".join(
            f"<p><em>Warning:</em> {html.escape(printable(warning))}</p>" for warning in self.warnings
        )
        tables = "".join(map(as_html, self.shown_tables()))
        return f"<p><strong>{html.escape(printable(self.headline))}</strong></p>{warnings}{tables}"


class Statement(Answer):
    """An answer that is given its headline, tables and content ready-made."""

    def __init__(
        self, headline: str, tables: list[Table], content: Json, warnings: Sequence[str] = ()
    ) -> None:
        self._headline = headline
        self._tables = tables
        self._content = content
        self.warnings = warnings

    @property
    def headline(self) -> str:
        return self._headline

    def tables(self) -> list[Table]:
        return self._tables

    def content(self) -> Json:
        return self._content
