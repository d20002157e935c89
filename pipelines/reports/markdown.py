"""A result's words and tables in Markdown, for a pull request or the summary of a job."""

from pathlib import Path

from relgrid.engine.errors import InputError
from relgrid.engine.messages import Spelling, spelt
from relgrid.engine.results.answer import Answer
from relgrid.engine.results.groups import Groups
from relgrid.engine.results.markup import as_markdown, markdown_text
from relgrid.engine.results.result import Result

from ..storage.files import user_file
from .openings import opening_of, subject_of

_MARKS = {"ready": "✅ ", "not-ready": "❌ ", "unverified": "⚠️ "}


def summary(result: Answer, title: str, spelling: Spelling) -> str:
    """What its page says, without the plots. `title` is that of its project, if any."""
    one = next(iter(result.values())) if isinstance(result, Groups) else result
    heading = ": ".join(
        filter(None, [one.wording.title if isinstance(one, Result) else "", subject_of(result, title)])
    )
    verdict, answer, more = spelt(list(opening_of(result)), spelling)
    blocks = [f"## {markdown_text(heading)}", f"{_MARKS.get(verdict, '')}**{markdown_text(answer)}**"]
    blocks += [markdown_text(more)] if more else []
    blocks += [f"> **Warning:** {markdown_text(text)}" for text in spelt(list(result.warnings), spelling)]
    for table in result.shown_tables():
        blocks += [f"### {markdown_text(table.title)}"] if table.title else []
        blocks.append(as_markdown(table._replace(rows=spelt(list(table.rows), spelling))).rstrip())
    return "\n\n".join(blocks) + "\n"


def write(result: Answer, path: Path, title: str, spelling: Spelling) -> None:
    """Write a result's summary. Only a Markdown file is replaced, or an empty one."""
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".md", ".markdown"):
        raise InputError(f"{path} exists, and is no Markdown file. Name another, such as review.md.")
    with user_file(path) as target:
        target.write_text(summary(result, title, spelling), encoding="utf-8")
