"""The table of ratios, and its comparison with the saved baseline."""

import json
from pathlib import Path

from races import BEST, OURS, OURS_ON_ALL, OWN, RACES, USUAL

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
    return {key: found[key] for key in RACES if OURS in found.get(key, ()) and OURS_ON_ALL in found[key]}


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
        "| Work | One core | All cores | Against the best algorithm | Against what users run |",
        "|---" * 5 + "|",
    ]
    for key, seconds in found.items():
        race = RACES[key]
        peers = sorted((seconds[name], name) for name in race.peers if name in seconds)
        against = (
            ", ".join(
                f"{_ratio(time / seconds[OURS])} {name}"
                for time, name in peers
                if race.peers[name].kind in kinds
            )
            for kinds in ((BEST, OWN), (USUAL,))
        )
        lines.append(
            f"| {' | '.join([race.title, _time(seconds[OURS]), _time(seconds[OURS_ON_ALL]), *against])} |"
        )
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
