"""The real histories that `accuracy.py` scores. docs/accuracy.md says where the files come from."""

import csv
import importlib.util
from pathlib import Path

from relgrid.engine import InputError, read_failures
from relgrid.engine.data import read_groups
from relgrid.engine.data.releases import read_releases
from relgrid.engine.data.timeline.dated import time_given
from relgrid.engine.data.timeline.window import between, from_first_report

PYSRAT = Path(importlib.util.find_spec("pysrat").origin).parent / "datasets"
LEAST_REPORTS, YEAR = 40, 365
CUTS = (0.4, 0.55, 0.7, 0.85)  # shares of a history's span
ECLIPSE_PRODUCTS = ("Platform", "JDT", "PDE", "Equinox")
ECLIPSE_START = "2003-07-01"
ECLIPSE_END = "2018-11-30"  # the export's later months are incomplete


def of_pysrat(pattern):
    """Its files have the length of an interval or its number, the count in it, and perhaps a failure on its end."""
    tables = (list(csv.DictReader(path.read_text().splitlines())) for path in sorted(PYSRAT.glob(pattern)))
    return [
        read_failures({name: [row[name] for row in rows] for name in ("time", "fault", "indicator")})
        if "indicator" in rows[0]
        else read_failures(
            counts=[float(row["fault"]) for row in rows], lengths=[float(row.get("time", 1)) for row in rows]
        )
        for rows in tables
        if "fault" in rows[0]
    ]


def groups_of(file, column, **reading):
    found = read_groups(file, column, **reading)
    return {name: data for name, data in found.items() if not isinstance(data, InputError)}


def large(histories):
    """Those with enough reports to score, each on a clock that starts with its own first report."""
    return [from_first_report(data) for data in histories if data.faults >= LEAST_REPORTS]


def to_last_report(data):
    """For a project that ended before its export did."""
    return between(data, None, data.observed_until - data.quiet)


class Eclipse:
    """Eclipse's Bugzilla reports, and the dates of its yearly releases."""

    def __init__(self, file, releases):
        reading = {"until": ECLIPSE_END}
        self.products = groups_of(file, "Product", **reading)
        self.versions = [
            groups_of(file, "Version", where={"Product": name}, **reading) for name in ECLIPSE_PRODUCTS
        ]
        self.dates = read_releases(releases, self.versions[0], None)

    def from_a_year_before(self):
        """The same versions of each product, each from a year before its release. Those without a date are left out."""
        return [
            {
                name: between(data, max(self._release(name, data) - YEAR, 0.0), None)
                for name, data in groups.items()
                if name in self.dates
            }
            for groups in self.versions
        ]

    def around_releases(self):
        """Each version of each product, from a year before its release to a year after."""
        return [
            between(data, None, self._release(name, data) + YEAR)
            for groups in self.from_a_year_before()
            for name, data in groups.items()
        ]

    def _release(self, name, data):
        return time_given(name, self.dates[name], data)
