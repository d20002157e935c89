"""How often complete real data draws a doubt, and how often an old export does. `make accuracy` prints the table."""

from collections import Counter

import numpy as np
import pandas as pd
from real_data import CUTS, LEAST_REPORTS, PYSRAT

from relgrid.engine import read_failures
from relgrid.engine.analyses.backtest.rolling_origin import LEAST_FAULTS
from relgrid.engine.data.doubts import HIDING, STALE, codes

LATE = 35  # days
HEADER = ["", "Cuts", "A doubt that can hide failures", "Another doubt", "Caught, if five weeks old"]


def _cells(raised, caught):
    """`raised` has the codes at each cut, and `caught` whether each was called stale when it was."""

    def share(is_hiding):
        counts = Counter(code for own in raised for code in own if (code in HIDING) == is_hiding)
        cuts = sum(any((code in HIDING) == is_hiding for code in own) for own in raised)
        which = ", ".join(f"{count} {code}" for code, count in counts.most_common())
        return f"{cuts / len(raised):.1%}" + (f" ({which})" if which else "")

    return [str(len(raised)), share(True), share(False), f"{np.mean(caught):.0%}" if caught else ""]


def _cuts(export, created, by):
    """For each history of the export and each cut: its conditions, its rows, and the day on which it is cut."""
    for values, rows in export.groupby(by):
        times = created[rows.index]
        for share in CUTS if len(rows) >= LEAST_REPORTS else ():
            day = (times.min() + share * (times.max() - times.min())).normalize()
            if (times < day + pd.Timedelta(days=1)).sum() >= LEAST_FAULTS:
                yield dict(zip(by, values, strict=True)), rows, day


def of_export(file, splits, is_alone, end=None):
    """Each history is read with the rows that existed at the cut: those of the whole tracker, or its own alone.

    `splits` are the lists of columns that give the histories. Rows after `end` are left out.
    """
    export = pd.read_csv(file, dtype=str, keep_default_na=False)
    column = next(name for name in export if name.lower().startswith("creat"))
    created = pd.to_datetime(export[column])
    export = export[created <= end] if end else export
    raised, caught = [], []
    for where, rows, day in (cut for by in splits for cut in _cuts(export, created, by)):
        rows = rows if is_alone else export
        known = rows[created[rows.index] < day + pd.Timedelta(days=1)]
        fresh, old = (
            read_failures(known, where=where, until=(day + pd.Timedelta(days=late)).date(), resolved="none")
            for late in (0, LATE)
        )
        raised.append(codes(fresh.doubts))
        caught.append(STALE in codes(old.doubts))
    return _cells(raised, caught)


def of_musa():
    """Each log is read in pysrat's layout, from the rows before the cut."""
    raised = []
    for path in sorted(PYSRAT.glob("musa/*.csv")):
        log = pd.read_csv(path)
        for share in CUTS:
            known = log[log["time"].cumsum() <= share * log["time"].sum()]
            if known["fault"].sum() + np.sum(known.get("indicator", 0)) >= LEAST_FAULTS:
                raised.append(codes(read_failures(known).doubts))
    return _cells(raised, [])


def rows(exports):
    """`exports` gives the file, the splits and the end of each tracker, by its name."""
    yield ["Musa", *of_musa()]
    for is_alone, suffix in ((False, ""), (True, ", each history alone")):
        for name, (file, splits, end) in exports.items():
            yield [name + suffix, *of_export(file, splits, is_alone, end)]
