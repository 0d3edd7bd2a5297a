import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, python

import sweep

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A lab-1", "#SBATCH --cpus-per-task=8", "#SBATCH -t 02:00:00"]),
        ("pbs", ["#PBS -q short", "#PBS -A lab-1", "#PBS -l walltime=02:00:00"]),
    ],
)
def test_job_scripts(system, lines):
    options = ["--cores", 8, "--queue", "short", "--account", "lab-1", "--walltime", "02:00:00", "--print-script"]
    script = python(ROOT / "cluster/jobqueue.py", system, "$(touch x).toml", *options, check=True).stdout
    assert set(lines) <= set(script.splitlines())
    assert "--nthreads 4" in script
    assert "tcp://127.0.0.1:" in script
    assert "touch" not in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


def test_text_cannot_break_into_a_job_script():
    refused = python(ROOT / "cluster/jobqueue.py", "slurm", "study.toml", "--queue", "a\ntouch x", "--print-script")
    assert (refused.returncode, refused.stdout) == (2, "")


SBATCH = """#!/bin/bash
# The first job ends as its worker takes a tile. As under PBS, a job does not inherit dask's settings.
echo >> submitted
job=$(wc -l < submitted)
cp "${@: -1}" job-$job.sh
unset ${!DASK_*}
if [ $job = 1 ]; then export DASK_DISTRIBUTED__WORKER__PRELOAD="['$PWD/walltime.py']"; fi
setsid bash job-$job.sh >job-$job.log 2>&1 </dev/null &
echo $! | tee -a groups
"""
WALLTIME = """
import os, signal, sweep.running.tasks
sweep.running.tasks.compute_tile = lambda *_: os.killpg(0, signal.SIGKILL)
"""


@pytest.mark.skipif(not (shutil.which("openssl") and shutil.which("setsid")), reason="needs openssl and setsid")
def test_a_job_that_ends_is_replaced_under_tls(tmp_path):
    subprocess.run([ROOT / "cluster/certificates.sh", "my keys"], check=True)
    for name, text in {"sbatch": SBATCH, "scancel": "#!/bin/bash\nkill -KILL -- -$1", "walltime.py": WALLTIME}.items():
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    Path("study.toml").write_text('model = "sir-delay"\nstore = "s.zarr"\n[axes]\nR0 = [0.5, 2]')
    environment = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "200ms",
    }
    with_keys = ["bash", "-c", 'source "my keys/tls.env"; exec "$@"', "bash"]
    command = [*with_keys, sys.executable, ROOT / "cluster/jobqueue.py", "slurm", "study.toml"]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    finally:
        for group in Path("groups").read_text().split():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(int(group), signal.SIGKILL)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("Asking for another") == 1
    assert "tls://127.0.0.1" in Path("job-2.sh").read_text()
    assert sweep.open("s.zarr").classification.values.tolist() == [1, 2]


REFUSAL = "echo 'sbatch: error: invalid account' >&2; exit 1"


def submit(sbatch, *options):
    scripts = {"sbatch": sbatch, "scancel": "#!/bin/bash\nkill -KILL -- -$1", "walltime.py": WALLTIME}
    for name, text in scripts.items():
        Path(name).write_text(text)
        Path(name).chmod(0o755)
    Path("groups").touch()
    Path("study.toml").write_text('model = "sir-delay"\nstore = "s.zarr"\n[axes]\nR0 = [0.5, 2]')
    environment = os.environ | {
        "PATH": f"{Path.cwd()}{os.pathsep}{os.environ['PATH']}",
        "DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT": "200ms",
    }
    try:
        return python(ROOT / "cluster/jobqueue.py", "slurm", "study.toml", *options, env=environment, timeout=120)
    finally:
        for group in Path("groups").read_text().split():
            with contextlib.suppress(ProcessLookupError):
                os.killpg(int(group), signal.SIGKILL)


@pytest.mark.skipif(not shutil.which("setsid"), reason="needs setsid")
@pytest.mark.parametrize(
    ("sbatch", "jobs", "words"),
    [
        (f"#!/bin/bash\n{REFUSAL}", 2, "invalid account"),
        ("#!/bin/bash\necho try later", 1, "try later"),
        (SBATCH.replace("cp ", f"if [ $job = 2 ]; then {REFUSAL}; fi\ncp "), 1, "invalid account"),
    ],
    ids=["refused", "no id", "replacement refused"],
)
def test_the_run_stops_once_every_job_is_refused(sbatch, jobs, words):
    done = submit(sbatch, "--jobs", jobs)
    assert done.returncode == 2
    assert words in done.stderr
    assert "no job is left" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.skipif(not shutil.which("setsid"), reason="needs setsid")
def test_the_run_goes_on_with_the_jobs_that_were_accepted():
    only_one = SBATCH.replace("echo >> submitted", f"mkdir taken || {{ {REFUSAL}; }}\nseq 2 > submitted")
    done = submit(only_one, "--jobs", 2)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("was not accepted") == 1
    assert sweep.open("s.zarr").classification.values.tolist() == [1, 2]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_hosts_joined_by_tls():
    subprocess.run([ROOT / "cluster/certificates.sh", "my keys"], check=True)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = str(probe.getsockname()[1])
    address, host = f"tls://127.0.0.1:{port}", ROOT / "cluster/host.sh"
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    with_keys = ["bash", "-c", 'source "my keys/tls.env"; exec "$@"', "bash"]
    run = [*COMMAND, "run", "sir-delay", "R0=0.5,2", "-o", "s.zarr", "--scheduler", address]
    hosts = [
        subprocess.Popen([*with_keys, host, *role], env=environment, stderr=subprocess.DEVNULL, start_new_session=True)
        for role in (["scheduler", "127.0.0.1", port], ["worker", "127.0.0.1", address, "1"])
    ]
    try:
        subprocess.run([*with_keys, *run], check=True, timeout=120, capture_output=True)
        assert subprocess.run(run, capture_output=True, timeout=120).returncode == 2
    finally:
        for process in hosts:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
    assert sweep.open("s.zarr").classification.values.tolist() == [1, 2]
