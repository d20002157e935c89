"""Labels for columns, of which no two are the same."""

from collections import Counter
from collections.abc import Iterable, Sequence


def labels_of(values: Sequence[float | str]) -> list[str]:
    """A label for each value. A number has six significant digits, or all where six would not tell it from another."""
    short = [value if isinstance(value, str) else f"{value:g}" for value in values]
    uses = Counter(label for label, _ in set(zip(short, values, strict=True)))
    return [
        label if uses[label] == 1 else str(value).removesuffix(".0")
        for label, value in zip(short, values, strict=True)
    ]


def distinct(names: Iterable[str]) -> list[str]:
    """The same names, where one that comes again gets _2, _3 and so on after it."""
    labels = list(names)
    taken = set(labels)
    seen = set()
    for place, name in enumerate(labels):
        if name in seen:
            number = 2
            while f"{name}_{number}" in taken:
                number += 1
            labels[place] = f"{name}_{number}"
            taken.add(labels[place])
        seen.add(name)
    return labels
