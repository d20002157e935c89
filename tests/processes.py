"""A sweep run by real processes, long enough to be disturbed."""

import subprocess
import sys
import time

import xarray

RELGRID = [sys.executable, "-m", "relgrid.pipelines.cli"]


def write_study(folder, steps=600):
    path = folder / "study.toml"
    path.write_text(
        'function = "release-optimum"\nchunk_size = 5000\nprofiles = ["a"]\n[parameters]\n'
        f"a = {{ from = 100, to = 200, steps = {steps} }}\nb = {{ from = 0.01, to = 0.1, steps = 2500 }}\n"
        "test_cost = 1\nfix_cost = 1\nfield_cost = 5\n"
    )
    return path


def start(*words, launcher=(), **options):
    command = [*launcher, *RELGRID, *map(str, words)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def finish(process, seconds=120):
    """The exit code and standard error."""
    try:
        errors = process.communicate(timeout=seconds)[1]
    except subprocess.TimeoutExpired:
        process.kill()
        raise AssertionError(process.communicate()[1]) from None
    return process.returncode, errors


def parts(out):
    return {path.name: path.stat().st_mtime_ns for path in out.glob("unfinished-*/parts/*.npz")}


def wait_until(condition, process=None, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, process.communicate()[1]
        assert time.monotonic() < deadline
        time.sleep(0.01)


def assert_same(out, expected):
    xarray.testing.assert_identical(xarray.open_zarr(out / "results.zarr"), expected.to_xarray())
    assert (out / "summary.json").read_text() == (expected.folder / "summary.json").read_text()
    assert not [*out.glob("unfinished-*"), *out.rglob("*.partial")]
