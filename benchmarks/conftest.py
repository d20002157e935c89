import pytest
import scoring

NOTES = []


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


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session):
    from relgrid.kernels.lanes import WIDTH

    config = session.config
    found = scoring.seconds_by_race(config._benchmarksession.benchmarks)
    config.race_report = scoring.table(found) if found else []
    # Ratios depend on the width of the CPU's vectors, so each width has its own baseline.
    kind, measured = f"{WIDTH} lanes", scoring.ratios(found)
    if config.getoption("--save-baseline"):
        scoring.save_baseline(kind, measured)
    if config.getoption("--check-baseline"):
        baseline = scoring.read_baselines().get(kind)
        faults = (
            scoring.slowdowns(measured, baseline)
            if baseline
            else [f"No baseline for {kind}: make bench-save."]
        )
        config.race_report += ["", *(faults or ["No race is slower than the baseline."])]
        if faults:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_unconfigure(config):
    print("\n".join(["", *getattr(config, "race_report", []), "", *NOTES]))
