"""The same study under a real SGE, whose queue runs scripts under csh. `make test-cluster` starts it."""

import os
import subprocess

import pytest
from processes import assert_same, finish, parts, secrets_in, start, wait_until

pytestmark = pytest.mark.skipif("RELGRID_TEST_SLURM" not in os.environ, reason="run by `make test-cluster`")


def jobs():
    listed = subprocess.run(["qstat"], capture_output=True, text=True, check=True).stdout
    return [line.split()[0] for line in listed.splitlines()[2:]]


@pytest.fixture
def on_sge(study, tmp_path):
    def begin(settings=""):
        (tmp_path / "sge.toml").write_text(f'system = "sge"\ninterface = "near"\n{settings}')
        return start("sweep", study, "--out", tmp_path / "out", "--cluster", tmp_path / "sge.toml")

    yield begin
    wait_until(lambda: not jobs(), seconds=60)
    assert not secrets_in(tmp_path)


@pytest.mark.parametrize("settings", ["jobs = 5", '[options]\nshebang = "#!/bin/tcsh"'])
def test_jobs_run_and_one_that_is_deleted_is_replaced(on_sge, local, tmp_path, settings):
    process = on_sge(settings)
    wait_until(lambda: len(parts(tmp_path / "out")) > 50, process)
    subprocess.run(["qdel", jobs()[0]], check=True)
    code, errors = finish(process, 300)
    assert code == 0 and "Traceback" not in errors, errors
    assert_same(tmp_path / "out", local)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('queue = "absent"', 'unknown queue "absent"'),
        ('[options]\npython = "/absent/python"', "/absent/python: No such file"),
        ('[options]\njob_extra_directives = ["-i /absent/input"]', "the queue says Eqw"),
    ],
)
def test_jobs_that_cannot_work_stop_the_run(on_sge, settings, said):
    code, errors = finish(on_sge(settings))
    assert code == 1 and said in errors.partition("Error:")[2] and "Traceback" not in errors, errors
