"""The limits on a table, far above real use. Below them, time and memory grow in step with the file."""

from ...errors import InputError

MAX_BYTES = 1_000_000_000  # packed or unpacked
MAX_LINES = 20_000_000
MAX_COLUMNS = 50_000
MAX_CELLS = 200_000_000
MAX_DEPTH = 100  # of XML, and of the values in a JSON record
TOO_BIG = "Export only the rows and columns that you need."


def limit_error(source: str, limit: int, what: str) -> InputError:
    """The error for a source that has more than `limit` of `what`."""
    return InputError(f"{source} is over the limit of {limit:,} {what}. {TOO_BIG}")
