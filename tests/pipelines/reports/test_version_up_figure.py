"""The plot of a version-up's effort shows its valley, on the data's own clock."""

import pytest
from commands import EXAMPLES

from relgrid import figures, version_up


@pytest.mark.parametrize("previous_cycle", [2, 10, 25])
def test_a_steep_penalty_for_lateness_does_not_flatten_the_valley(previous_cycle):
    efforts = {"fix_effort": 1, "maintain_effort": 2, "time_effort": 1, "new_share": 0.1}
    answer = version_up(EXAMPLES / "weekly.csv", previous_cycle=previous_cycle, past_versions=1, **efforts)
    (axes,) = figures(answer)["effort"].axes
    low, high = axes.get_ylim()
    assert low < answer.effort < high < 4 * answer.effort
    (dot,) = (line for line in axes.lines if line.get_label().startswith("best time"))
    assert float(dot.get_label().split()[-1]) == pytest.approx(dot.get_xdata()[0], rel=1e-3)
    assert dot.get_xdata()[0] == pytest.approx(answer.time + 1)
