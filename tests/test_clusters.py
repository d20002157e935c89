"""Job scripts, TLS and allocations, without a queue system. `make test-cluster` runs under the real ones."""

import os
import shutil
import subprocess

import pytest
from commands import refusal, relgrid
from processes import assert_same, finish, start, write_study

from relgrid.pipelines import sweep

CLUSTER = 'interface = "ib0"\njobs = 9\ncores = 4\nmemory = "8GB"\nwalltime = "02:30:00"\n'
CLUSTER += 'queue = "long"\naccount = "qa"\n'


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path, steps=60)


@pytest.fixture
def tls(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    made = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "rsa:2048",
        "-nodes",
        "-subj",
        "/CN=test",
        "-keyout",
        key,
        "-out",
        cert,
    ]
    subprocess.run(made, check=True, capture_output=True)
    return ["--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key]


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A qa", "#SBATCH --cpus-per-task=4", "#SBATCH -t 02:30:00"]),
        ("pbs", ["#PBS -q long", "#PBS -A qa", "ncpus=4", "#PBS -l walltime=02:30:00"]),
        ("sge", ["#$ -q long", "#$ -P qa", "#$ -l h_rt=02:30:00"]),
        ("lsf", ["#BSUB -q long", '#BSUB -P "qa"', "#BSUB -n 4", "#BSUB -W 2:30"]),
    ],
)
def test_job_scripts(study, tmp_path, tls, system, lines):
    path = tmp_path / "cluster.toml"
    path.write_text(f'system = "{system}"\n{CLUSTER}[options]\njob_script_prologue = ["module load python"]')
    code, _, script = relgrid("sweep", study, "--dry-run", "--cluster", path, *tls)
    assert code == 0, script
    for line in (
        *lines,
        "module load python",
        "--nthreads 4",
        "--interface ib0",
        f"--tls-key {tls[-1]}",
        "--protocol tls",
    ):
        assert line in script
    words = script.split()
    lifetime, stagger = (
        int(words[words.index(flag) + 1][:-1]) for flag in ("--lifetime", "--lifetime-stagger")
    )
    assert 7000 < lifetime + stagger < 9000 - 120


@pytest.mark.parametrize(("walltime", "asked"), [("01:59:30", "2:00"), ("00:00:20", "0:01")])
def test_lsf_walltime_is_rounded_up_to_minutes(study, tmp_path, walltime, asked):
    path = tmp_path / "cluster.toml"
    path.write_text('system = "lsf"\n' + CLUSTER.replace("02:30:00", walltime))
    assert f"#BSUB -W {asked}\n" in relgrid("sweep", study, "--dry-run", "--cluster", path).err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('system = "condor"\n' + CLUSTER, "'slurm', 'pbs', 'sge' or 'lsf'"),
        ('system = "pbs"\n', "'interface' is missing"),
        ('system = "pbs"\n' + CLUSTER.replace("02:30:00", "2h"), "HH:MM:SS"),
        ('system = "pbs"\n' + CLUSTER + "[options]\nnodes = 3", "'nodes'"),
        ('system = "pbs"\n' + CLUSTER, "`qsub` is not on this machine"),
    ],
)
def test_a_bad_cluster_file_is_named(study, tmp_path, monkeypatch, text, said):
    monkeypatch.setenv("PATH", str(tmp_path))
    (tmp_path / "cluster.toml").write_text(text)
    assert said in refusal("sweep", study, "--out", tmp_path / "out", "--cluster", tmp_path / "cluster.toml")


def test_ranks_of_an_allocation_work_together_over_tls(study, tmp_path, tls):
    def rank(number):
        launcher = {
            "OMPI_COMM_WORLD_RANK": str(number),
            "OMPI_COMM_WORLD_SIZE": "2",
            "OMPI_COMM_WORLD_LOCAL_SIZE": "2",
        }
        return start(
            "sweep", study, "--out", tmp_path / "out", "--allocation", *tls, env=os.environ | launcher
        )

    (second, _), (first, errors) = map(finish, [rank(1), rank(0)])
    assert (first, second) == (0, 0) and "2 of 2 ranks" in errors and "Traceback" not in errors
    assert_same(tmp_path / "out", sweep(study, tmp_path / "local"))


def test_an_allocation_listens_beyond_loopback_only_when_asked(study, tmp_path, monkeypatch):
    asked = ("sweep", study, "--out", tmp_path / "out", "--allocation")
    assert "needs a launcher" in refusal(*asked)
    for name, value in {
        "SLURM_PROCID": "0",
        "SLURM_STEP_NUM_TASKS": "4",
        "SLURM_STEP_NUM_NODES": "2",
    }.items():
        monkeypatch.setenv(name, value)
    assert "--interface" in refusal(*asked)
    assert "no network interface 'absent0'" in refusal(*asked, "--interface", "absent0")
