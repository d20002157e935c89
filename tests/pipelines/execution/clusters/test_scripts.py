"""Cluster files, and the job scripts that are made of them."""

import dask.config
import pytest
from commands import refusal, relgrid
from processes import ROLES, write_study

CLUSTER = 'interface = "ib0"\njobs = 9\ncores = 4\nmemory = "8GB"\nwalltime = "02:30:00"\n'
CLUSTER += 'queue = "long"\naccount = "qa"\n'


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path, steps=60)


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
    code, _, script = relgrid("sweep", study, "--dry-run", "--cluster", path, *tls.flags)
    assert code == 0, script
    for line in (
        *lines,
        "module load python",
        "--nthreads 4",
        "--interface ib0",
        f"--tls-key {tls.key}",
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


def script_of(study, text, *more):
    path = study.with_name("cluster.toml")
    path.write_text(text)
    code, _, script = relgrid("sweep", study, "--dry-run", "--cluster", path, *more)
    assert code == 0, script
    return script


SLURM = 'system = "slurm"\ninterface = "ib0"\n'


def test_jobs_get_temporary_credentials_unless_asked_to_run_open(study):
    script = script_of(
        study, SLURM + '[options]\nsecurity = true\nprotocol = "tls"\nshared_temp_directory = "/a b"'
    )
    assert (
        "--tls-key '/a b/TEMPORARY/key.pem'" in script
        and "--protocol tls" in script
        and "BEGIN" not in script
    )
    script = script_of(study, SLURM + '[options]\nprotocol = "tcp://"', "--insecure")
    assert "--tls" not in script and "can run code as you" in script


def test_a_key_inside_the_certificate_file(study, tls):
    both = tls.cert.with_name("both.pem")
    both.write_text(tls.cert.read_text() + tls.key.read_text())
    script = script_of(study, SLURM, "--tls-ca-file", tls.cert, "--tls-cert", both)
    assert f"--tls-key {both}" in script and "None" not in script
    asked = ("sweep", study, "--dry-run", "--cluster", study.with_name("cluster.toml"))
    assert "needs its key" in refusal(*asked, *tls.flags[:4])


def test_credentials_from_dasks_configuration_or_the_cluster_file(study, tls):
    with dask.config.set(tls.settings | {"distributed.comm.tls.min-version": 1.3}):
        script = script_of(study, SLURM)
    assert f"--tls-key {tls.key}" in script and "TLS__MIN_VERSION=1.3" in script
    with dask.config.set({"distributed.comm.tls.ca-file": str(tls.cert)}):
        assert "lacks tls_client_cert" in script_of(study, SLURM)
    table = [f'tls_{role}_{part} = "{getattr(tls, part)}"' for role in ROLES for part in ("cert", "key")]
    text = "\n".join([SLURM, "[options.security]", f'tls_ca_file = "{tls.cert}"', *table])
    assert f"--tls-key {tls.key}" in script_of(study, text)


@pytest.mark.parametrize(
    ("options", "flags", "said"),
    [
        ("security = false", [], "add --insecure"),
        ('protocol = "tcp://"', [], "add --insecure"),
        ('scheduler_options = { protocol = "tcp" }', [], "add --insecure"),
        ("security = true", ["--insecure"], "Leave out --insecure"),
        ('security = "yes"', [], "true, false or a table"),
        ("security = { tls_cafile = 1 }", [], "tls_cafile"),
    ],
)
def test_running_open_takes_the_flag_and_no_contradiction(study, tmp_path, options, flags, said):
    (tmp_path / "cluster.toml").write_text(f"{SLURM}[options]\n{options}")
    assert said in refusal("sweep", study, "--dry-run", "--cluster", tmp_path / "cluster.toml", *flags)


def test_the_cluster_file_comes_before_the_site_and_the_site_before_our_defaults(study):
    assert "-t 01:00:00" in script_of(study, SLURM)
    site = {"interface": "ib1", "cores": 16, "memory": "30GiB", "walltime": "1-00:00:00", "queue": "wide"}
    site |= {"processes": 16, "local-directory": "/scratch"}
    site |= {
        "name": "ours",
        "worker-extra-args": ["--resources A=1"],
        "job-script-prologue": ["module load x"],
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script = script_of(study, 'system = "slurm"\nqueue = "narrow"')
        assert "--nthreads 8" in script_of(study, 'system = "slurm"\ncores = 8')
    assert "mktemp -d /scratch/relgrid-" in script
    for line in ("--interface ib1", "--nworkers 16", "--mem=30G", "-t 1-00:00:00", "-p narrow", "-J ours"):
        assert line in script
    assert "--resources A=1" in script and "module load x" in script and "--lifetime 78504s" in script


@pytest.mark.parametrize(
    ("system", "settings", "wanted", "unwanted"),
    [
        ("slurm", 'walltime = "2-12"', "#SBATCH -t 2-12\n", "-t 60"),
        ("pbs", 'walltime = "2-01:30:00"', "walltime=49:30:00\n", "2-01"),
        ("lsf", 'walltime = "2-00:00:00"', "#BSUB -W 48:00\n", "2-00"),
        ("slurm", '[options]\njob_extra_directives = ["--mem-per-cpu 1G"]', "--mem-per-cpu 1G", "--mem="),
        ("slurm", '[options]\njob_extra_directives = ["--mem-bind=local"]', "#SBATCH --mem=", "per-cpu"),
        ("sge", "", "#$ -S /bin/bash\n", "csh"),
        ("sge", '[options]\nshebang = "#!/usr/bin/env tcsh"', "#$ -S /bin/tcsh\n", "bash"),
        ("sge", '[options]\nshebang = "#!/opt/bash -l"', "#$ -S /opt/bash\n", "/bin/bash"),
        ("sge", '[options]\njob_extra_directives = ["-S /bin/ksh"]', "#$ -S /bin/ksh\n", "-S /bin/bash"),
    ],
)
def test_directives_that_a_site_needs(study, tmp_path, system, settings, wanted, unwanted):
    path = tmp_path / "cluster.toml"
    path.write_text(f'system = "{system}"\ninterface = "ib0"\n{settings}')
    script = relgrid("sweep", study, "--dry-run", "--cluster", path).err
    directives = "".join(line for line in script.splitlines(keepends=True) if line.startswith("#"))
    assert wanted in directives and unwanted not in directives
