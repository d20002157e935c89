"""The table of ratios, and its comparison with the saved baseline."""

import json
from pathlib import Path

from races import OURS, OURS_ON_ONE, RACES

BASELINE = Path(__file__).with_name("baseline.json")
# On a shared machine, ratios of unchanged code move by up to two fifths.
TOLERATED = 1.5


def seconds_by_race(benchmarks):
    """The best round of each entrant: noise on a shared machine only ever adds time."""
    found = {}
    for each in benchmarks:
        if "race" in each.extra_info and each.stats.data:
            info = each.extra_info
            found.setdefault(info["race"], {})[info["entrant"]] = each.stats.min / info["share"]
    return {key: found[key] for key in RACES if OURS in found.get(key, ()) and OURS_ON_ONE in found[key]}


def _time(seconds):
    return (
        f"{seconds * 1e3:.3g} ms"
        if seconds < 0.9995
        else f"{seconds:,.3g} s"
        if seconds < 999
        else f"{seconds:,.0f} s"
    )


def _ratio(value):
    return f"{value:,.0f}x" if value >= 20 else f"{value:.2g}x" if value < 10 else f"{value:.1f}x"


def table(found):
    lines = [
        "| Work | All threads | One thread | Peers | Speed-up, all threads | One thread | Goal (aim) |",
        "|---|---|---|---|---|---|---|",
    ]
    for key, seconds in found.items():
        race = RACES[key]
        peers = {name: seconds[name] for name in race.peers if name in seconds}
        rival = min((time for name, time in peers.items() if race.peers[name].counts), default=None)
        if rival is None:
            continue
        goal = _ratio(race.goal) + (f" ({_ratio(race.aim)})" if race.aim else "")
        goal += " on one thread" * (race.judged == OURS_ON_ONE) + ": MISSED" * (
            rival / seconds[race.judged] < race.goal
        )
        cells = [race.title, _time(seconds[OURS]), _time(seconds[OURS_ON_ONE])]
        cells.append(", ".join(f"{name} {_time(time)}" for name, time in peers.items()))
        cells += [_ratio(rival / seconds[OURS]), _ratio(rival / seconds[OURS_ON_ONE]), goal]
        lines.append(f"| {' | '.join(cells)} |")
    return lines


def beside_peers(ratios):
    return [
        f"{key}: " + ", ".join(f"{_ratio(ratio)} {name}" for name, ratio in peers.items())
        for key, peers in ratios.items()
    ]


def slowdowns(measured, baseline):
    """A race has slowed if it has lost ground against every peer: one peer's own gain is not our loss."""
    found = []
    for key, saved in baseline.items():
        losses = [
            ratio / measured[key][name] for name, ratio in saved.items() if name in measured.get(key, ())
        ]
        if losses and min(losses) > TOLERATED:
            found.append(
                f"{key} is {min(losses):.1f} times slower, relative to its peers, than the baseline."
            )
    return found


def read_baselines():
    return json.loads(BASELINE.read_text()) if BASELINE.exists() else {}


def save_baseline(kind, measured):
    saved = read_baselines()
    saved[kind] = saved.get(kind, {}) | measured
    BASELINE.write_text(json.dumps(saved, indent=1) + "\n")
