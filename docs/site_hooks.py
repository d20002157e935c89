"""MkDocs hooks that add the README as the home page, the API reference, and linked files outside docs/.

Pages link to each other as they lie in the repository. These hooks point each link to its file's place on the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from relgrid import engine, pipelines

ROOT = Path(__file__).resolve().parent.parent
# Code is matched first, so that nothing in it is taken for a link.
CODE_OR_LINK = re.compile(r"(?P<ticks>`+).*?(?P=ticks)|\]\((?P<path>[\w.][\w./%-]*)(?=[#) ])", re.DOTALL)
# Around the parts that generate.py writes. A table there needs a blank line in their place.
MARKER = re.compile(r"^<!-- \w+ -->$", re.MULTILINE)
API_INTRODUCTION = """# API reference

`import relgrid` offers all these names. Both packages have a `simulate` and a `forecast`, and `relgrid` has
the engine's. [Python](python.md) shows them at work, and lists what each result has.
"""


def api_reference() -> str:
    """A page with an entry for each public name."""
    parts = [API_INTRODUCTION]
    for package in (engine, pipelines):
        parts.append(f"## `{package.__name__}`")
        parts += [f"::: {package.__name__}.{name}" for name in package.__all__]
    return "\n\n".join(parts)


def place_on_site(path: Path) -> str:
    """Where a file of the repository lies on the site."""
    if path == ROOT / "README.md":
        return "index.md"
    if path.is_relative_to(ROOT / "docs"):
        return path.relative_to(ROOT / "docs").as_posix()
    return f"repository/{path.relative_to(ROOT).as_posix()}"


def linked_file(match: re.Match[str], page: File) -> Path | None:
    """The file of the repository to which a link leads, if there is one."""
    if not match["path"] or not page.abs_src_path:
        return None
    path = (Path(page.abs_src_path).parent / match["path"]).resolve()
    return path if path.is_file() and path.is_relative_to(ROOT) else None


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the files that docs/ does not hold."""
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    files.append(File.generated(config, "api.md", content=api_reference()))
    pages = list(files.documentation_pages())
    for page in pages:
        for match in CODE_OR_LINK.finditer(page.content_string):
            path = linked_file(match, page)
            if path and not files.get_file_from_path(place_on_site(path)):
                file = File.generated(config, place_on_site(path), abs_src_path=str(path))
                files.append(file)
                if file.is_documentation_page():
                    pages.append(file)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """Point links to their places on the site. A broken one is left for MkDocs to report."""

    def moved(match: re.Match[str]) -> str:
        path = linked_file(match, page.file)
        if path is None:
            return match[0]
        return "](" + posixpath.relpath(place_on_site(path), posixpath.dirname(page.file.src_uri) or ".")

    return CODE_OR_LINK.sub(moved, MARKER.sub("", markdown))
