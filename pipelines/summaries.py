"""How each kind of stored summary reads: a sentence and tables."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from relgrid.engine.answer import Table, show
from relgrid.engine.status import ADVICE, WORDS

Summary = dict[str, Any]


class Wording(NamedTuple):
    headline: Callable[[Summary], str]
    tables: Callable[[Summary], list[Table]]


def status_counts(counts: Sequence[int]) -> dict[str, int]:
    return {word: int(count) for word, count in zip(WORDS, counts, strict=False) if count or word == "ok"}


def status_warnings(counts: Mapping[str, int], noun: str = "points") -> list[str]:
    total = sum(counts.values())
    return [
        f"{n:,} of {total:,} {noun} are {word}. {ADVICE[word]}" for word, n in counts.items() if word != "ok"
    ]


def _distributions(summary: Summary) -> Table:
    rows = [
        [
            name,
            found["min"],
            *(found["quantiles"][q] for q in ("0.05", "0.5", "0.95")),
            found["max"],
            found["mean"],
        ]
        for name, found in summary["outputs"].items()
    ]
    return Table("", ["output", "min", "5%", "median", "95%", "max", "mean"], rows)


def _sweep_headline(summary: Summary) -> str:
    axes = " x ".join(f"{name} ({size:,})" for name, size in summary["axes"].items())
    return f"Swept {summary['function']} over {summary['points']:,} points{': ' if axes else ''}{axes}."


def _sweep_tables(summary: Summary) -> list[Table]:
    rows = [
        [f"{word} {name}", found[key], show(found[f"{key}_at"])]
        for name, found in summary["outputs"].items()
        for word, key in (("least", "min"), ("greatest", "max"))
    ]
    return [_distributions(summary), Table("", ["extreme", "value", "first found at"], rows)]


KINDS = {"sweep": Wording(_sweep_headline, _sweep_tables)}
