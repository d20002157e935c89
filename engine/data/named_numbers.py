"""A small table with a number for each name, such as the sizes of components."""

from pathlib import Path

from ..errors import InputError
from . import read_table


def named_numbers(
    path: Path, name: str, quantity: str, column: int = 1, blanks: bool = False
) -> dict[str, float]:
    """From a table with a number for each name in its first column."""
    table = read_table(path)
    if len(table.names) < 2:
        raise InputError(f"{path} needs two columns: each {name}, and its {quantity}.")
    rows = table.rows_by(0, name)
    read = table.numbers(column)
    numbers, rows = (
        read.values.tolist(),
        {key: row for key, row in rows.items() if not (blanks and read.blank[row])},
    )
    for row in rows.values():
        if not numbers[row] >= 0:
            raise InputError(f"{table.cite(column, row)}, but the {quantity} must be a number, 0 or more.")
    return {key: numbers[row] for key, row in rows.items()}
