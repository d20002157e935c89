"""Adapts the docstrings to Griffe, which reads them for the site's API reference."""

import re

import griffe


class Examples(griffe.Extension):
    """Griffe shows a doctest as code under "Examples:", but as prose under "Example:"."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.MULTILINE)
