"""Lengths of time, in words."""


def duration(seconds: float) -> str:
    """A number of seconds in a unit that suits it, such as "45 s" or "3.5 hours"."""
    for size, unit in ((86400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
