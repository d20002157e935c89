"""`compare` for a paper: BIC, hold-out errors, the LaTeX table and the figure."""

import math
import re

import matplotlib
import numpy as np
import pandas as pd
import pytest
from commands import EXAMPLES, SYS1, answer, refusal
from scipy import optimize

from relgrid import InputError, compare, figures, fit, read_failures

WEEKLY = EXAMPLES / "weekly.csv"
MODELS = ["goel-okumoto", "delayed-s", "weibull", "gamma", "pareto", "log-logistic"]


def test_hold_out_errors_are_those_of_a_fit_to_the_first_part():
    data = read_failures(WEEKLY)
    times, seen = data.ends, np.cumsum(data.counts)

    def mean(t, a, b):
        return a * -np.expm1(-b * t)

    early, _ = optimize.curve_fit(mean, times[:18], seen[:18], (200, 0.1))
    errors = (mean(times, *early) - seen)[18:]
    (row,) = compare(data, "goel-okumoto", methods="least-squares", holdout=0.25).records()
    expected = np.mean(errors**2), np.mean(abs(errors)), errors[-1] / seen[-1]
    assert [row[f"holdout_{key}"] for key in ("mse", "mae", "pre")] == pytest.approx(expected, rel=1e-4)
    assert row["bic"] == pytest.approx(2 * math.log(data.faults) - 2 * row["loglik"])
    for share, said in ((0, "between 0 and 1"), (0.999, "no failure before")):
        with pytest.raises(InputError, match=said):
            compare(data, "goel-okumoto", holdout=share)


def test_the_latex_table_has_the_columns_wanted_with_aligned_decimals_and_the_best_in_bold():
    comparison = compare([SYS1, WEEKLY], MODELS[:3], methods="maximum-likelihood")
    names = ["loglik", "bic", "r2", "bias"]
    header, _, *lines = comparison.to_latex(["model", "LogLik,bic", "r2", "bias"]).splitlines()[2:-2]
    assert header == r"Model & ln L & BIC & R$^2$ & Bias \\"
    cells = np.array([line.removesuffix(r" \\").split(" & ")[1:] for line in lines])
    table = comparison.to_pandas()
    scores = (table[names] * [-1, 1, -1, 1]).assign(bias=table.bias.abs())
    assert (np.char.find(cells, r"\mathbf") >= 0).tolist() == (
        scores == scores.groupby(table.data).transform("min")
    ).values.tolist()
    for column, name in zip(cells.T, names, strict=True):
        numbers = [re.search(r"-?\d+\.(\d+)", cell) for cell in column]
        (decimals,) = {len(number[1]) for number in numbers}
        assert [float(number[0]) for number in numbers] == table[name].round(decimals).tolist()


def test_the_command_writes_chosen_columns_and_a_figure(tmp_path):
    words = "compare", WEEKLY, "--model", "gamma", "--model", "weibull", "--out", tmp_path / "table.csv"
    answer(*words, "--holdout", 0.2, "--show", "model,holdout_mse", "--figure", tmp_path / "fits.svg")
    assert list(pd.read_csv(tmp_path / "table.csv")) == ["model", "holdout_mse"]
    assert 'width="244.8pt"' in (tmp_path / "fits.svg").read_text()
    assert "needs --holdout" in refusal(*words, "--show", "holdout_mse")
    assert "Did you mean 'aic'" in refusal(*words, "--show", "aicc")
    assert "must end in" in refusal(*words, "--figure", "fits.doc")


@pytest.mark.parametrize("analysis", [fit, compare])
def test_a_narrow_figure_draws_every_named_model_whole_and_in_the_user_s_style(analysis):
    result = analysis(WEEKLY, MODELS)
    style = {
        "font.size": 8,
        "font.family": "serif",
        "axes.prop_cycle": matplotlib.cycler(color=["red", "green"]),
    }
    for settings, width, size in (({}, 3.4, 9), (style | {"figure.figsize": (3.4, 2)}, None, 7.2)):
        with matplotlib.rc_context(settings):
            figure = figures(result, width=width)["growth"]
            figure.draw_without_rendering()
            box = figure.get_tightbbox()
        texts = figure.legends[0].get_texts()
        assert {text.get_text().removesuffix(" (limit)") for text in texts} >= set(MODELS)
        assert figure.get_figwidth() == 3.4 and box.x0 > -0.01 and box.x1 < 3.41
        assert texts[0].get_fontsize() == pytest.approx(size)
    colours = {line.get_color() for line in figure.axes[0].lines if line.get_label() in MODELS}
    assert colours == {"red", "green"} and texts[0].get_fontfamily() == ["serif"]


def test_hold_out_errors_of_a_fit_without_an_estimate_are_marked():
    data = read_failures(counts=[3, 4, 5, 6, 7, 8, 5, 3, 2, 1, 0, 0])
    result = compare(data, ["goel-okumoto", "delayed-s"], methods="maximum-likelihood", holdout=0.5)
    statuses = {row["model"]: (row["status"], row["holdout_status"]) for row in result.records()}
    assert statuses == {"goel-okumoto": ("ok", "no-finite-mle"), "delayed-s": ("ok", "ok")}
    assert "before the hold-out, a fit of goel-okumoto has" in " ".join(result.warnings)
