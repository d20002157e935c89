"""Files to start from: a commented study for any function, and the examples."""

import json
import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path

from relgrid.engine.catalogue import Function, ito
from relgrid.engine.data import read_failures
from relgrid.engine.errors import InputError, unknown
from relgrid.engine.messages import Message, Option
from relgrid.engine.parameters import Parameter
from relgrid.engine.results.formatting import printable

from ..storage.files import user_file

KINDS = ("sweep", "sensitivity", "simulate")
_SETTINGS = {
    "sweep": [
        "# reduce = true  # keep only extremes, means and quantiles, for a grid too large to store",
        '# profiles = ["{first}"]  # and the least, mean and greatest output along these axes',
    ],
    "sensitivity": [
        "samples = 16384  # each is evaluated twice, and once more per uncertain input",
        "seed = 1",
        "# second_order = true  # indices of pairs too",
        "# keep_samples = true  # store each scenario's inputs and outputs",
    ],
    "simulate": [
        "times = {{ from = {step:g}, to = {end:g}, steps = 200 }}  # when the paths are observed",
        "paths = 10_000",
        "seed = 1",
        "quantiles = [0.05, 0.25, 0.5, 0.75, 0.95]",
        "samples = 5  # single paths to keep",
        "# thresholds = [500]  # when is this count first reached?",
    ],
}
_FORMS = {
    "sweep": 'A value is fixed. A list, or { from, to, steps } with an optional spacing = "log", is an axis.',
    "sensitivity": "A value is fixed. { from, to } is uniform, { mean, sd } normal, { median, sigma } log-normal,\n"
    "# { from, mode, to } triangular, and a list holds equally likely values.",
    "simulate": "A value is fixed. A list, or { from, to, steps }, gives an ensemble for each value.",
}


def _scales(data: Path | None) -> dict[str, float]:
    """Factors that suit the examples, which are for 150 faults in 100 units of time, to the data."""
    try:
        failures = read_failures(data)
    except InputError:  # there is none, or it needs reading options, which the user adds to the study
        return {}
    time, faults = (
        float(f"{ratio:.1g}") for ratio in (failures.observed_until / 100, max(failures.faults, 1) / 150)
    )
    spans = ("t", "lifecycle", "previous_cycle", "past_versions")
    rates = ("test_cost", "team_cost", "time_effort")
    return dict.fromkeys(spans, time) | dict.fromkeys(rates, float(f"{faults / time:.1g}"))


def _around_the_fit(entry: Function, data: Path) -> dict[str, float]:
    """Factors that put a likelihood's examples at its maximum."""
    from relgrid.engine.analyses.fit.fit import fit

    try:
        best = fit(read_failures(data), entry.reference())[0]
    except InputError:
        return {}
    examples = {p.name: float(p.example) for p in entry.parameters if p.example}
    return (
        {name: best.parameters[name] / value for name, value in examples.items()}
        if best.status == "ok"
        else {}
    )


def _needs_data(entry: Function) -> bool:
    return bool(entry.pack) or entry.task == "loglik" or entry.whole_curve


def _toml(value: float | str | None) -> str:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else f"{value:.6g}"


def _key(name: str) -> str:
    return name if name.isascii() else _toml(name)


def _range(p: Parameter, kind: str) -> str:
    assert isinstance(p.example, int | float)
    low, high = sorted(min(max(share * p.example, p.domain.low), p.domain.high) for share in (0.7, 1.2))
    if p.name == "t" and kind == "sweep":
        low = 0.0
        high = 2 * high
    return f"{{ from = {_toml(low)}, to = {_toml(high)}{', steps = 51' if kind == 'sweep' else ''} }}"


def study_text(
    entry: Function, kind: str, files: Mapping[str, str], name: str, scales: dict[str, float]
) -> str:
    """The text of a commented study. `files` holds paths from the study's folder, by their key in it."""
    data = files.get("data")
    system = files.get("system")
    parameters = [
        replace(p, example=float(p.example) * scales[p.name]) if p.name in scales and p.example else p
        for p in (ito.ENSEMBLE if kind == "simulate" else entry).parameters_for([])
    ]
    # A likelihood is swept over its first two parameters, and any other is fitted at each point.
    fitted = () if not data else entry.fits[2:] if entry.task == "loglik" else entry.fits
    free = [p for p in parameters if p.default is None and not p.domain.whole and p.name not in fitted]
    # A sweep varies time, where it is a parameter, and one more; or else the first two.
    varied = {"sweep": sorted(free, key=lambda p: p.name != "t")[:2], "sensitivity": free, "simulate": []}[
        kind
    ]
    lines = [
        f"# {(ito.ENSEMBLE if kind == 'simulate' else entry).summary}. The values below are only examples.",
        f"# Run it: relgrid {kind} {name} --out results",
        f"function = {_toml(files.get('function', entry.name))}",
    ]
    if entry.task:
        model = _toml(files.get("model", entry.model))
        lines.append(f'model = {model}  # or any of `relgrid models`, a list of them, or "best" with data')
    if _needs_data(entry) or entry.fits:
        use = (
            f"{', '.join(entry.fits)} are fitted to it where they are left out"
            if entry.fits
            else "the failures"
        )
        lines.append(f"{'' if data else '# '}data = {_toml(data or 'failures.csv')}  # {use}")
    if entry.structure:
        lines.append(
            f"{'' if system else '# '}system = {_toml(system or 'system.toml')}  # groups of components"
        )
    step = scales.get("t", 1)
    lines += [
        line.format(first=varied and varied[0].name, step=step, end=200 * step) for line in _SETTINGS[kind]
    ]
    lines += ["", f"# {_FORMS[kind]}", *([f"# {entry.rule}."] if entry.rule else []), "[parameters]"]
    for p in parameters:
        value = _range(p, kind) if p in varied else _toml(p.example if p.default is None else p.default)
        left_out = p.default is not None or p.name in fitted
        lines.append(
            f"{'# ' if left_out else ''}{_key(p.name)} = {value}  # {printable(p.meaning)} ({p.domain.text})"
        )
    if entry.components:
        lines.append(
            f"# Further components are {', '.join(f'{p.name}_2' for p in entry.components)} and so on."
        )
    return "\n".join([*lines, ""])


def _examples() -> dict[str, bytes]:
    files = resources.files("relgrid.examples").iterdir()
    return {file.name: file.read_bytes() for file in files if file.name.endswith((".csv", ".toml"))}


def write_new(files: dict[Path, bytes], overwrite: bool) -> None:
    """Write files, unless one of them exists with other content."""
    for path, content in files.items():
        if not overwrite and path.is_file() and path.read_bytes() != content:
            raise InputError(
                Message(
                    f"{path} exists, with other content. Choose another place, or replace it with ",
                    Option("overwrite", True),
                    ".",
                )
            )
    for path, content in files.items():
        with user_file(path) as target:
            target.write_bytes(content)


def write_study(
    entry: Function, kind: str, path: Path, named: Mapping[str, Path], overwrite: bool
) -> list[Path]:
    """Write a starter study, and System 1 beside it if it needs data and has none. Returns the paths written."""
    data = named.get("data")
    if path.resolve() in [file.resolve() for file in named.values()]:
        raise InputError(
            Message(
                Option("out", str(path)),
                " is one of the study's own files, which would be lost. Name another.",
            )
        )
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if kind == "simulate" and entry.name != "sde-measures":
        raise InputError(
            "Of the functions, only the Itô model is simulated: relgrid init sde-measures --kind simulate. For "
            "equations of your own, start from best-release.toml, which `relgrid examples` writes."
        )
    if data is not None and not (_needs_data(entry) or entry.fits):
        raise InputError(f"{entry.name} takes no data.")
    if data is not None and not data.is_file():
        raise InputError(f"The data file {data} does not exist.")
    beside = {}
    if data is None and _needs_data(entry):
        data = path.with_name("sys1.csv")
        beside[data] = _examples()[data.name]
    relative = {
        key: Path(os.path.relpath(file, path.parent)).as_posix()
        for key, file in {**named, "data": data}.items()
        if file
    }
    source = Path(str(resources.files("relgrid.examples") / data.name)) if data and beside else data
    scales = _around_the_fit(entry, source) if source and entry.task == "loglik" else _scales(source)
    files = {
        path: study_text(entry, kind, relative, path.name, scales).encode(),
        **beside,
    }
    write_new(files, overwrite)
    return list(files)


def copy_examples(folder: Path, overwrite: bool) -> list[Path]:
    """Write the example files to a folder. Returns their paths."""
    files = {folder / name: content for name, content in sorted(_examples().items())}
    write_new(files, overwrite)
    return list(files)
