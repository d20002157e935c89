"""Every kind of result has a page and figures, which show its numbers and keep users' text as text."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES, SYS1, answer, refusal, relgrid
from matplotlib import dates

from relgrid import engine, pipelines
from relgrid.engine import read_failures
from relgrid.pipelines import figures, report

COSTS = {"test_cost": 0.01, "fix_cost": 10, "field_cost": 200}
TERMS = {"team_cost": 0.005, "fix_cost": 10, "field_cost": 60, "user_share": 0.3, "lifecycle": 2e5}
EFFORTS = {"fix_effort": 1, "maintain_effort": 3, "time_effort": 1, "previous_cycle": 120}
EFFORTS |= {"new_share": 0.1, "past_versions": 8}
WINDOW = {"since": "2024-10-01", "until": "2025-01-15"}
HOSTILE = [
    "<script>document.title='run'</script>",
    r"$\frac{$ costs $5",
    "=1+1",
    "_hidden",
    "\x1b[31mred",
    "日本語 & --> ]]>",
]

QUESTIONS = {
    "fit": engine.fit,
    "predict": lambda data: engine.predict(data, target=0.9),
    "backtest": engine.backtest,
    "forecast": lambda data: engine.forecast(data, data.observed_until / 5, max_failures=2),
    "replay": lambda data: engine.backtest(data, period=data.observed_until / 5),
    "groups": lambda data: engine.forecast(dict.fromkeys(HOSTILE, data), 1),
    "drifting": lambda data: engine.release(data, "drifting", resamples=50, **COSTS),
    "release": lambda data: engine.release(data, resamples=50, **COSTS),
    "endless": lambda data: engine.release(
        data, "musa-okumoto", resamples=0, min_reliability=0.9, mission=1, **COSTS
    ),
    "warranty": lambda data: engine.warranty(data, resamples=50, **TERMS),
    "version-up": lambda data: engine.version_up(data, resamples=50, target=0.4, **EFFORTS),
}
DATA = {
    "counts": lambda: read_failures(counts=[9, 12, 7, 5, 0, 4, 2, 1, 0, 1]),
    "no growth": lambda: read_failures(np.linspace(50, 1, 40)),
}


def lines(figure):
    return {line.get_label(): line.get_xydata() for axes in figure.axes for line in axes.lines}


def assert_whole(result, tmp_path):
    page = report(result, tmp_path / "page.html").read_text(encoding="utf-8")
    drawn = figures(result)
    assert page.count("<figure") == len(drawn) > 0 and page.count("<svg") >= len(drawn)
    assert not re.search(r'<script|(href|src)="(?!#|data:)', page)
    assert all(figure.axes[0].get_xlabel() for figure in drawn.values())


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("data", DATA)
def test_awkward_data_still_has_a_page(question, data, tmp_path):
    assert_whole(QUESTIONS[question](DATA[data]()), tmp_path)


def test_data_too_short_to_fit_has_a_page(tmp_path):
    assert_whole(engine.release([5.0], **COSTS), tmp_path)


def test_the_cost_curve_has_its_minimum_at_the_marked_optimum(sys1):
    found = engine.release(sys1, "goel-okumoto", **COSTS)
    drawn = lines(figures(found)["cost"])
    curve, (best,) = drawn["under goel-okumoto"], drawn["best time: 132,472"]
    assert tuple(best) == tuple(curve[curve[:, 1].argmin()]) == pytest.approx((found.time, found.cost))
    fitted = engine.fit(sys1, "goel-okumoto").best.parameters
    np.testing.assert_allclose(
        curve[:, 1], engine.evaluate("release-cost", **fitted, **COSTS, t=curve[:, 0])["cost"]
    )


def test_the_growth_curve_and_the_trend_end_at_the_fits_own_values(sys1):
    fits = engine.fit(sys1, "goel-okumoto")
    (a, b), drawn = fits.best.parameters.values(), figures(fits)
    times, counts = lines(drawn["growth"])["goel-okumoto"].T
    np.testing.assert_allclose(counts, -a * np.expm1(-b * times))
    assert lines(drawn["trend"])["the data up to that time"][-1, 1] == pytest.approx(fits.trend.laplace)


def test_axes_have_dates_where_the_data_had_them():
    found = engine.version_up(EXAMPLES / "tracker.csv", reading=WINDOW, **EFFORTS)
    ((place, _),) = lines(figures(found)["effort"])[f"best time: {found.date(found.time):%Y-%m-%d}"]
    assert dates.num2date(place).date() == found.date(found.time).date()


SPAN = {"from": 0.01, "to": 0.1, "steps": 12}
PLAIN = {"a": 100, "b": 0.05, "test_cost": 1, "fix_cost": 1, "field_cost": 5}
SWEEPS = {
    "one axis": ({"parameters": PLAIN | {"b": SPAN}}, "time-profiles"),
    "odd axes": (
        {"parameters": PLAIN | {"warranty": [np.inf, 5, 50], "b": [0.1], "test_cost": [0, 1]}},
        "cost-map-warranty-test_cost",
    ),
    "reduced": (
        {
            "parameters": PLAIN | {"b": SPAN, "test_cost": SPAN},
            "reduce": True,
            "profiles": ["b", ["b", "test_cost"]],
        },
        "cost-map-test_cost-b",
    ),
    "likelihood": (
        {
            "function": "lv-loglik",
            "data": SYS1,
            "parameters": {
                "beta1": {"from": -50, "to": 500, "steps": 9},
                "beta2": {"from": 1, "to": 99, "steps": 9},
                "power": [1, 2],
            },
        },
        "loglik-map-beta2-beta1",
    ),
    "over time": (
        {
            "function": "wearout-hazard",
            "parameters": {"t": SPAN, "shape": [0.5, 2], "scale": 1, "form": ["published", "bounded"]},
        },
        "hazard-over-time",
    ),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_sweeps(name, tmp_path):
    study, expected = SWEEPS[name]
    run = pipelines.sweep({"function": "release-optimum"} | study, tmp_path / "run")
    assert_whole(run, tmp_path)
    assert expected in figures(run.folder)


def test_a_heat_map_holds_the_stored_values(tmp_path):
    run = pipelines.sweep(
        {"function": "release-optimum", "parameters": PLAIN | {"b": SPAN, "a": [50, 70, 90]}}, tmp_path
    )
    (mesh,) = figures(run)["cost-map-b-a"].axes[0].collections
    np.testing.assert_array_equal(mesh.get_array(), run.to_xarray()["cost"])


def test_a_fan_chart_has_the_observed_counts(tmp_path):
    study = {
        "data": {"file": EXAMPLES / "tracker.csv", **WINDOW},
        "times": [10, 50, 150],
        "paths": 100,
        "parameters": {"v": 400},
    }
    counts = lines(figures(pipelines.simulate(study, tmp_path))["paths"])["reported"][:, 1]
    assert (counts[0], counts[-1]) == (400, 400 + 273)


def test_paths_in_memory(tmp_path):
    assert_whole(engine.simulate(times=[1, 2], paths=10, v=9, sigma=0.1, p_1=1, alpha_1=1), tmp_path)


def test_a_large_portfolios_page_stays_small(tmp_path):
    table = pd.DataFrame({"project": map(str, range(100_000)), "a": np.linspace(50, 500, 100_000), "b": 0.05})
    run = pipelines.portfolio(table, tmp_path, budget=2e6, test_cost=1, fix_cost=1, field_cost=5)
    assert sum(bar.get_height() for bar in figures(run)["spread"].axes[0].patches) == 100_000
    assert report(run).stat().st_size < 200_000


def test_the_command_writes_the_page_and_says_how_to_reproduce_it(tmp_path):
    page = tmp_path / "new" / "fit.html"
    assert answer("fit", SYS1, "--model", "gamma", "--report", page)["best"] == "gamma"
    assert re.search(r"<pre>relgrid fit .*sys1.csv --model gamma", page.read_text(encoding="utf-8"))


def test_refusals(tmp_path):
    data = shutil.copy(SYS1, tmp_path)
    assert "no web page" in refusal("fit", data, "--report", data)
    assert "not a relgrid result folder" in refusal("report", tmp_path)
    with pytest.raises(engine.InputError, match="no plots for a result"):
        figures(engine.evaluate("release-optimum", **PLAIN))


def test_results_convert(sys1):
    assert engine.fit(sys1, ["gamma", "weibull"]).to_xarray()["shape"].sel(model="gamma") == pytest.approx(
        0.626887
    )
    found = engine.evaluate("release-optimum", **PLAIN | {"a": [[50], [-1]], "b": [0.1, 0.2, 0.3]})
    assert found.to_xarray(["a", "b"]).sizes == {"a": 2, "b": 3}
    assert list(found.to_pandas()["status"]) == ["ok"] * 3 + ["out-of-domain"] * 3


@pytest.fixture
def page():
    """An offline browser of a phone's width."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    quiet = [f"--disable-{name}" for name in ("background-networking", "component-update", "sync", "quic")]
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=browser, args=quiet) as chromium,
    ):
        yield chromium.new_page(viewport={"width": 400, "height": 800}, offline=True)


def test_in_a_browser_names_stay_text_and_nothing_is_fetched(tmp_path, page):
    pd.DataFrame({"project": HOSTILE, "team": HOSTILE, **PLAIN}).to_csv(
        tmp_path / "projects.csv", index=False
    )
    outcome = relgrid(
        "portfolio", tmp_path / "projects.csv", "--budget", 100, "--testers", 2, "--out", tmp_path
    )
    assert outcome.code == 0 and "\x1b" not in outcome.out
    address, fetched = (tmp_path / answer("report", tmp_path)["report"]).as_uri(), []
    page.on("request", lambda request: fetched.append(request.url))
    page.goto(address)
    assert fetched == [address] and page.title() == "Portfolio plan · relgrid"
    assert page.locator(".answer").inner_text().startswith(f"Test '{HOSTILE[0]}' for 16.7 more time units")
    assert page.locator(".more").inner_text().startswith("The plan for 6 projects costs")
    cells, labels = (page.locator(kind).all_text_contents() for kind in ("#grid td", "svg text"))
    for name in HOSTILE:
        shown = name.replace("\x1b", r"\x1b")
        assert shown in cells and any(label.startswith(shown[:30]) for label in labels)
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert page.locator("svg:visible").first.bounding_box()["height"] > 100


def test_the_table_of_all_projects_sorts_and_filters(tmp_path, page):
    names = [f"p{k}" for k in range(10_000)]
    table = {
        "project": names,
        "team": ["north", "south"] * 5000,
        "a": np.linspace(50, 500, 10_000),
        "b": 0.05,
    }
    page.goto(report(pipelines.portfolio(table, tmp_path, test_cost=1, fix_cost=1, field_cost=5)).as_uri())

    def shown():
        return page.locator("#grid td:first-child").first.inner_text(), page.locator(
            "#grid-count"
        ).inner_text()

    assert shown() == ("p9999", "1 to 50 of 10,000")
    page.get_by_role("button", name="project").click()
    page.get_by_role("button", name="Next").click()
    assert shown() == ("p50", "51 to 100 of 10,000")
    page.get_by_label("Filter").fill("NORTH p99")
    assert shown() == ("p990", "1 to 50 of 55")
    page.get_by_role("button", name="saving").click()
    assert shown()[0] == "p9998"
