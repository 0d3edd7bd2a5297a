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
