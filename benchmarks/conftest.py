import pytest
import scoring

NOTES = []
RATIOS = {}


def pytest_addoption(parser):
    parser.addoption("--smoke", action="store_true", help="Tiny sizes, to see that everything still runs.")
    parser.addoption(
        "--check-baseline", action="store_true", help="Fail if a ratio has fallen below the baseline."
    )
    parser.addoption("--save-baseline", action="store_true", help="Save this run's ratios as the baseline.")


@pytest.fixture
def size(request):
    return lambda full, smoke: smoke if request.config.getoption("--smoke") else full


@pytest.fixture
def record():
    """Keeps a figure that is not a time, for the end of the report."""
    return NOTES.append


@pytest.fixture
def ratios(request):
    """Where each peer's time over ours is kept, if this run checks or saves the baseline."""
    return RATIOS if any(map(request.config.getoption, ["--check-baseline", "--save-baseline"])) else None


def cpu_kind():
    """Ratios depend on the width of the CPU's vectors, so each width has its own baseline."""
    from relgrid.kernels.simd.lanes import WIDTH

    return f"{WIDTH} lanes"


@pytest.fixture
def floors(request):
    """The lowest ratio that passes, by race and peer."""
    saved = scoring.read_baselines() if request.config.getoption("--check-baseline") else {}
    return {
        (key, name): ratio / scoring.TOLERATED
        for key, peers in saved.get(cpu_kind(), {}).items()
        for name, ratio in peers.items()
    }


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session):
    config = session.config
    found = scoring.seconds_by_race(config._benchmarksession.benchmarks)
    config.race_report = scoring.beside_peers(RATIOS) if RATIOS else scoring.table(found) if found else []
    kind = cpu_kind()
    if config.getoption("--save-baseline"):
        scoring.save_baseline(kind, RATIOS)
    if config.getoption("--check-baseline"):
        baseline = scoring.read_baselines().get(kind)
        faults = (
            scoring.slowdowns(RATIOS, baseline) if baseline else [f"No baseline for {kind}: make bench-save."]
        )
        config.race_report += ["", *(faults or ["No race is slower than the baseline."])]
        if faults:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_unconfigure(config):
    print("\n".join(["", *getattr(config, "race_report", []), "", *NOTES]))
