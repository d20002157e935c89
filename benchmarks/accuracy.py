"""Scores forecasts on real histories, and prints the tables of docs/accuracy.md. Run it as `make accuracy`.

Each history is cut at 40, 55, 70 and 85% of its span, and the failures in the rest are forecast.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import candour
import false_doubts
import numpy as np
import replay
from real_data import (
    CUTS,
    ECLIPSE_END,
    ECLIPSE_PRODUCTS,
    ECLIPSE_START,
    LEAST_REPORTS,
    PYSRAT,
    YEAR,
    Eclipse,
    groups_of,
    large,
    of_pysrat,
    to_last_report,
)
from scipy.stats import bootstrap

from relgrid.engine import Bayes, fit, forecast, read_failures, release
from relgrid.engine.analyses.backtest.baseline import FAR, LEAD_LEVEL, NEAR, Lead
from relgrid.engine.analyses.backtest.open_bugs import scored_open_bugs
from relgrid.engine.analyses.backtest.rolling_origin import (
    LEAST_FAULTS,
    LEAST_INTERVALS,
    counts_under,
    scored_forecast,
)
from relgrid.engine.analyses.backtest.scores import RollingScore, ScoredForecast
from relgrid.engine.data.conditions import Conditions
from relgrid.engine.data.releases import read_releases
from relgrid.engine.data.timeline.dated import time_given
from relgrid.engine.data.timeline.window import between, cut_at, from_first_report
from relgrid.engine.models.drifting.drifting_model import partial_pooling
from relgrid.engine.models.gaps.gap_posterior import GapPosterior
from relgrid.engine.threads import in_order

DECISION_CUTS, PRICES = (0.3, 0.5, 0.7), (0.3, 0.6)
GOAL_PERIOD = 0.1  # of the span
DAYS_AHEAD, ORIGINS_APART, AFTER_RELEASE = (30, 90), 100, 90  # days
LEAST_EARLIER, LEAST_EARLIER_YEARLY = 5, 3  # releases
LEAST_HISTORIES = 10  # for a bootstrap over them
LABELS = {
    "drifting": "`forecast`",
    FAR: "The fair rate",
    "best": "Poisson around `predict`",
    "goel-okumoto": "Poisson around Goel-Okumoto",
}
LEAD = "Lead of `forecast` over the fair rate"


def cuts_of(data, shares):
    """Counts are cut at that share of their intervals."""
    for share in shares:
        intervals = round(share * len(data.lengths))
        time = share * data.observed_until if data.has_exact_times else float(data.ends[intervals - 1])
        if data.seen_by(np.array(time)) >= LEAST_FAULTS and (
            data.has_exact_times or intervals >= LEAST_INTERVALS
        ):
            yield time


def at_cuts(histories):
    """Each case is a history, and the start and the end of the period that is forecast."""
    return [(data, time, data.observed_until) for data in histories for time in cuts_of(data, CUTS)]


def ahead_of(histories, days):
    """The same for the next so many days, from each history's second year on."""
    return [
        (data, time, time + days)
        for data in histories
        for time in np.arange(YEAR, data.observed_until - max(DAYS_AHEAD), ORIGINS_APART)
        if data.seen_by(time) >= LEAST_FAULTS
    ]


def scored(cases, methods):
    rows = list(in_order(lambda case: [scored_forecast(*case, method) for method in methods], cases, None))
    return {
        method: RollingScore(str(method), trials)
        for method, trials in zip(methods, zip(*rows, strict=True), strict=True)
    }


def records(histories, methods=tuple(LABELS)):
    return scored(at_cuts(histories), methods)


def lead(ours, theirs, owners):
    """Forecasts with the same owner share their luck, so the bootstrap draws whole owners."""
    gains, places = ours.gains_over(theirs), np.unique(owners, return_inverse=True)[1]
    if places.max() + 1 < LEAST_HISTORIES:
        return Lead(gains.mean(), -np.inf, np.inf)
    interval = bootstrap(
        (np.bincount(places, gains), np.bincount(places)),
        lambda sums, sizes, axis: sums.sum(axis) / sizes.sum(axis),
        paired=True,
        confidence_level=LEAD_LEVEL,
        method="percentile",
        random_state=np.random.default_rng(0),
    ).confidence_interval
    return Lead(gains.mean(), *interval)


def judged(found):
    if np.isinf(found.low):
        return f"{found.mean:.3f}: too few histories"
    return f"{found.mean:.3f} ({found.low:.3f} to {found.high:.3f}): {found.verdict}"


def against_baseline(cases, methods):
    """A table's column. The first method is the forecast, and the second the baseline."""
    found = list(scored(cases, methods).values())
    numbers = {data: number for number, (data, _, _) in enumerate(cases)}
    ahead = lead(*found[:2], [numbers[data] for data, _, _ in cases])
    return [f"{len(cases)} of {len(numbers)}", *map(scores, found), judged(ahead)]


def with_siblings(groups):
    """The same cuts of each large group, with all the others as they were on that day."""
    trials = []
    for name, data in groups.items():
        own = from_first_report(data)
        for time in cuts_of(own, CUTS) if data.faults >= LEAST_REPORTS else ():
            left = own.observed_until - time
            pasts = {key: cut_at(each, each.observed_until - left) for key, each in groups.items()}
            counts = counts_under("drifting", partial_pooling(pasts)[name], left)
            trials.append(ScoredForecast.of(counts, data.faults - pasts[name].faults))
    return trials


def regret(data, time, price, advised):
    """Stopping at t costs price·t − N(t). No advice counts as the end."""
    stop = data.observed_until if np.isnan(advised) else min(time + advised, data.observed_until)
    times = np.array([stop, time, *data.ends[data.ends > time]])
    costs = price * times - data.seen_by(times)
    return (costs[0] - costs[1:].min()) / data.faults


def regrets(histories):
    def one(case):
        data, time, share = case
        past = between(data, None, time)
        costs = {"test_cost": share * past.faults / time, "fix_cost": 1, "field_cost": 2}
        advice = [
            release(past, m, resamples=0, threads=1, **costs).more_testing
            for m in ("drifting", None, "goel-okumoto")
        ]
        advice += [0.0, np.inf]
        return [[regret(data, time, costs["test_cost"], each) for each in advice], np.isnan(advice)]

    cases = [
        (data, time, share) for data in histories for time in cuts_of(data, DECISION_CUTS) for share in PRICES
    ]
    return len(cases), np.mean(list(in_order(one, cases, None)), axis=0)


def verdicts(histories):
    """How often the strictest goal that was ready was met, and half of that goal from its `ready_time`."""
    now, later = [], []
    for data, time in [(each, time) for each in histories for time in cuts_of(each, CUTS)]:
        past, period = between(data, None, time), GOAL_PERIOD * data.observed_until
        most = np.quantile(forecast(past, period).samples, 0.9, method="inverted_cdf")
        start = forecast(past, period, max_failures=int(most // 2)).ready_time
        for found, begin, goal in ((now, time, most), (later, start, most // 2)):
            if begin + period <= data.observed_until and most > 0:
                found.append(np.diff(data.seen_by(np.array([begin, begin + period])))[0] <= goal)
    return [f"{np.mean(found):.0%} of {len(found)}" if found else "" for found in (now, later)]


def release_days(products, dates, earlier):
    """A table's column: each version with enough earlier ones, forecast at the end of its day of release."""
    rows, versions = [], []
    for groups in products:
        for name in sorted(dates.keys() & groups.keys(), key=dates.get)[earlier:]:
            data = groups[name]
            now = time_given(name, dates[name], data) + data.units_per_day
            period = AFTER_RELEASE * data.units_per_day
            if now + period <= data.observed_until:
                left = data.observed_until - now
                known = {key: cut_at(each, each.observed_until - left) for key, each in groups.items()}
                pasts = {key: past for key, past in known.items() if past is not None}
                own = from_first_report(pasts[name])
                came = np.diff(data.seen_by(np.array([now, now + period])))[0]
                drawn = forecast(pasts, period, releases=dates)[name].samples, forecast(own, period).samples
                rows.append(
                    [ScoredForecast.of(counts, came) for counts in (*drawn, counts_under(NEAR, own, period))]
                )
                versions.append(name)
    found = [RollingScore("", trials) for trials in zip(*rows, strict=True)]
    return [str(len(rows)), *map(scores, found), judged(lead(*found[:2], versions))]


def open_bugs(histories, days):
    """A table's column: the bugs open so many days ahead, against the rival that expects no change."""
    cases = ahead_of(histories, days)
    trials = zip(*in_order(lambda case: scored_open_bugs(*case), cases, None), strict=True)
    ours, unchanged = (RollingScore("", own) for own in trials)
    above = np.mean([each.observed > each.high for each in ours.forecasts])
    return [
        f"{len(cases)} of {len({data for data, _, _ in cases})}",
        scores(ours),
        f"{above:.0%}",
        f"{unchanged.crps:.3f}",
    ]


def by_clock(files, column):
    """The same cuts of the same logs, by the calendar and on the clock of their effort."""
    plain, worked = (
        [read_failures(file, **options) for file in files] for options in ({}, {"effort": column})
    )
    cases = at_cuts(worked)

    def unplanned(method):
        pasts = [(between(data, None, time), end - time, data.faults) for data, time, end in cases]
        return RollingScore(
            "",
            [
                ScoredForecast.of(counts_under(method, past, left), last - past.faults)
                for past, left, last in pasts
            ],
        )

    return [
        [label, *(scores(each) for each in (records(plain, [m])[m], unplanned(m), records(worked, [m])[m]))]
        for m, label in (LABELS | {"bayes": "`bayes`"}).items()
    ]


def by_covariates():
    """pysrat's three logs with the test cases run and the coverage gained on each day, as those came."""
    files = sorted(PYSRAT.glob("dmetrics/*.csv"))
    plain, covaried = (
        [read_failures(file, covariate=names) for file in files] for names in ([], ["tc", "cov"])
    )
    found = [records(covaried, ["best"])["best"], *records(plain, ["best", "drifting"]).values()]
    return [str(len(found[0].forecasts)), *map(scores, found)]


def other_models(histories):
    """Those that are there on request."""
    found = records(histories, ["bayes", "bayes-goel-okumoto", "phase-type-2", "phase-type-5"])
    rows = {f"`{name}`": scores(record) for name, record in found.items()}
    for label, new_code in (("One change of pace", False), ("One arrival of new code", True)):
        changed = [
            replace(data, conditions=Conditions(unknown_changes=1, new_code=new_code)) for data in histories
        ]
        rows[f"{label}, under Goel-Okumoto"] = scores(records(changed, ["goel-okumoto"])["goel-okumoto"])
    return rows | {"Half `bayes`, half `forecast`": mixed(histories)}


def mixed(histories):
    """Half of the futures from the drifting model, and half from the average of curves."""

    def trial(data, time):
        past, left = between(data, None, time), data.observed_until - time
        return ScoredForecast.of(
            np.hstack([counts_under(m, past, left) for m in ("drifting", "bayes")]), data.faults - past.faults
        )

    return scores(RollingScore("", [trial(data, time) for data in histories for time in cuts_of(data, CUTS)]))


def with_earlier(logs):
    """Each log but the first, with wide priors and with those that the logs before it give."""
    cases = [(k, time) for k, data in enumerate(logs) if k for time in cuts_of(data, CUTS)]
    return [str(len(cases))] + [
        scores(
            RollingScore(
                "", [scored_forecast(logs[k], time, logs[k].observed_until, model(k)) for k, time in cases]
            )
        )
        for model in (lambda k: "bayes", lambda k: Bayes(earlier=logs[:k]), lambda k: "drifting")
    ]


def gap_posterior(data):
    """Under wide priors, in the form that the fit chooses."""
    return GapPosterior.of(data, {}, int(fit(data, "littlewood-verrall")[0].parameters.get("power", 1)))


def by_gaps(histories):
    """Littlewood-Verrall's posterior needs each failure's time, so it has a row of its own."""
    timed = [data for data in histories if data.has_exact_times]
    pasts = [(between(data, None, time), data) for data in timed for time in cuts_of(data, CUTS)]
    trials = [
        ScoredForecast.of(
            gap_posterior(past).counts(data.observed_until - past.observed_until, 2000),
            data.faults - past.faults,
        )
        for past, data in pasts
    ]
    others = records(timed, ["drifting", "littlewood-verrall"]).values()
    return [str(len(trials)), *map(scores, [RollingScore("", trials), *others])]


def table(header, rows):
    print("", f"| {' | '.join(header)} |", "|---" * len(header) + "|", sep="\n")
    print(*(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def scores(record):
    return f"{record.crps:.3f} ({record.coverage:.0%})"


def columns(title, labels, found):
    table([title, *found], zip(labels, *found.values(), strict=True))


def forecast_tables(sets, later, long_lived, days):
    """The first three arguments hold histories by name, of which the `later` are also scored together.

    `days` holds the arguments of `release_days` by name.
    """
    pooled = {" and ".join(later): [data for own in later.values() for data in own]} if len(later) > 1 else {}
    columns(
        "CRPS (90% interval covers)",
        ["Forecasts, of histories", *LABELS.values(), LEAD],
        {name: against_baseline(at_cuts(own), LABELS) for name, own in (sets | later | pooled).items()},
    )
    cases = {f"{name}, {n} days": ahead_of(own, n) for name, own in long_lived.items() for n in DAYS_AHEAD}
    if found := {name: against_baseline(own, ("drifting", NEAR)) for name, own in cases.items() if own}:
        columns("Days ahead", ["Forecasts, of histories", LABELS["drifting"], LABELS[FAR], LEAD], found)
    columns(
        "The goal was met",
        ["Where it was only just ready", "From the `ready_time` given"],
        {name: verdicts(own) for name, own in (sets | later).items()},
    )
    if days:
        labels = ["Days", "`forecast --releases`", "`forecast`, alone", LABELS[FAR], "Lead of `--releases`"]
        columns("Release days", labels, {name: release_days(*own) for name, own in days.items()})


def arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tracker", help="a bug-tracker export")
    parser.add_argument("--by", action="append", default=[], help="a column that splits it; repeatable")
    parser.add_argument("--releases", help="a table of the first column's versions and their dates")
    parser.add_argument("--logs", nargs="*", default=[], help="further failure logs, scored together")
    parser.add_argument("--effort", help="the column of those logs that holds each interval's effort")
    parser.add_argument(
        "--eclipse", nargs=2, metavar=("BUGS", "RELEASES"), help="Eclipse's reports, and its dates of release"
    )
    parser.add_argument("--tsp", help="the dates of the defects of the TSP projects")
    return parser.parse_args()


def main():
    asked, musa = arguments(), of_pysrat("musa/*.csv")
    sets = {"Musa": musa, "Tomcat 5": of_pysrat("smetrics/tomcat5_*.csv")}
    splits = [groups_of(asked.tracker, column) for column in asked.by] if asked.tracker else []
    later, long_lived, days = {}, {}, {}
    if asked.tracker:
        tracker = Path(asked.tracker).stem
        parts = large(data for groups in splits for data in groups.values())
        sets[tracker] = parts if splits else [read_failures(asked.tracker)]
        long_lived[tracker] = large(splits[-1].values()) if splits else sets[tracker]
        if splits and asked.releases:
            days[tracker] = splits[:1], read_releases(asked.releases, splits[0], None), LEAST_EARLIER
    if asked.logs:
        sets["Other logs"] = list(map(read_failures, asked.logs))
    lasting = []
    if asked.eclipse:
        eclipse = Eclipse(*asked.eclipse)
        later["Eclipse"] = large(eclipse.around_releases())
        lasting += large(eclipse.products.values())
        days["Eclipse, from a year before"] = (
            eclipse.from_a_year_before(),
            eclipse.dates,
            LEAST_EARLIER_YEARLY,
        )
        days["Eclipse, all reports"] = eclipse.versions, eclipse.dates, LEAST_EARLIER_YEARLY
    if asked.tsp:
        later["TSP"] = large(map(to_last_report, groups_of(asked.tsp, "project").values()))
        lasting += later["TSP"]
    forecast_tables(sets, later, long_lived | {" and ".join(later): lasting}, days)
    if asked.eclipse:
        backlogs = {"products": large(eclipse.products.values())}
        backlogs["versions"] = large(data for groups in eclipse.versions for data in groups.values())
        columns(
            "Open bugs",
            ["Forecasts, of histories", "`forecast`", "Outcomes above its interval", "No change"],
            {
                f"Eclipse's {name}, {n} days": open_bugs(own, n)
                for name, own in backlogs.items()
                for n in DAYS_AHEAD
            },
        )

    exports = (
        {Path(asked.tracker).stem: (asked.tracker, [[column] for column in asked.by], None)} if splits else {}
    )
    exports |= {"Eclipse": (asked.eclipse[0], [["Product", "Version"]], ECLIPSE_END)} if asked.eclipse else {}
    exports |= {"TSP": (asked.tsp, [["project"]], None)} if asked.tsp else {}
    table(false_doubts.HEADER, list(false_doubts.rows(exports)))

    dates = {f"{failures} failures": candour.dates_given(failures) for failures in (60, 600)}
    columns("Of 100 simulated histories: given a date (called rising)", candour.RATES, dates)
    if asked.tracker:
        columns(
            "`version-up`",
            candour.BAND_ROWS,
            {tracker: candour.version_up_bands(read_failures(asked.tracker))},
        )
    if splits:
        shared = RollingScore("", [trial for groups in splits for trial in with_siblings(groups)])
        table(["With siblings", tracker], [["`forecast --by`", scores(shared)]])
    others = {name: other_models(histories) for name, histories in sets.items()}
    columns("Other models", others["Musa"], {name: its.values() for name, its in others.items()})
    table(
        ["Musa's exact times", "L-V's posterior", "`forecast`", "Poisson around L-V's fit"], [by_gaps(musa)]
    )
    table(
        ["With covariates", "Poisson around the best hazard", "Around the best curve", "`forecast`"],
        [by_covariates()],
    )
    if len(asked.logs) > 1:
        table(
            ["The logs as releases", "`bayes`", "With the earlier ones", "`forecast`"],
            [with_earlier(sets["Other logs"])],
        )
    if asked.effort:
        table(
            ["CRPS (90% interval covers)", "By the calendar", "Effort as recently", "Effort as it came"],
            by_clock(asked.logs, asked.effort),
        )
    count, (means, silent) = regrets(musa)
    rules = (
        "`release --model drifting`",
        "`release`",
        "`release --model goel-okumoto`",
        "Stop now",
        "Never stop",
    )
    rows = [
        [rule, f"{mean:.3f}", f"{share:.0%}"] for rule, mean, share in zip(rules, means, silent, strict=True)
    ]
    table([f"Musa, {count} decisions", "Mean regret", "No advice"], rows)

    portfolios = {name: replay.on_one_clock(sets[name]) for name in ("Musa", "Tomcat 5")}
    portfolios |= {f"By {column}": groups for column, groups in zip(asked.by, splits, strict=False)}
    replayed = {name: replay.replayed(groups) for name, groups in portfolios.items()}
    columns("Portfolios: cost over the best in hindsight", replay.ROWS, replayed)
    products = {f"By {asked.by[-1]}": splits[-1]} if splits else {}
    if asked.eclipse:
        products["Eclipse"] = {
            f"{product} {version}": data
            for product in ECLIPSE_PRODUCTS
            for version, data in groups_of(
                asked.eclipse[0],
                "Version",
                where={"Product": product},
                since=ECLIPSE_START,
                until=ECLIPSE_END,
            ).items()
        }
    if products:
        ships = {name: replay.replayed_ships(groups) for name, groups in products.items()}
        columns("Shipping together: cost over the best in hindsight", replay.SHIP_ROWS, ships)


if __name__ == "__main__":
    main()
