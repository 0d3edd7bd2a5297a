"""A fault drill: a scheduler and two workers as separate hosts, one of them cut off and restored.

The hosts are network namespaces made here, with no route to anywhere else. It needs root and
iproute2: `python cluster/drill.py`.
"""

import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import xarray

import sweep

HOST_SCRIPT = Path(__file__).with_name("host.sh")
ADDRESSES = {"scheduler": "10.213.0.1", "steady": "10.213.0.2", "flaky": "10.213.0.3"}
SCHEDULER = f"tcp://{ADDRESSES['scheduler']}:8786"
STUDY = ["run", "sirs-immunity", "R0=2.5:5:192", "h=90:200:224", "--tile", "16,32"]
CUT_SECONDS = 16
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "6s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "6s",
}


def namespace(host):
    return f"sweep-drill-{os.getpid()}-{host}"


def ip(host, command):
    subprocess.run(["ip", "-n", namespace(host), *command.split()], check=True)


def make_network(stack):
    for host in ("switch", *ADDRESSES):
        subprocess.run(["ip", "netns", "add", namespace(host)], check=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", namespace(host)])
    ip("switch", "link add name switch0 up type bridge")
    for host, address in ADDRESSES.items():
        ip("switch", f"link add name {host} type veth peer name eth0 netns {namespace(host)}")
        ip("switch", f"link set {host} master switch0 up")
        ip(host, f"address add {address}/24 dev eth0")
        ip(host, "link set eth0 up")
        ip(host, "link set lo up")


def start(stack, host, command, **options):
    command = ["ip", "netns", "exec", namespace(host), *map(str, command)]
    process = stack.enter_context(subprocess.Popen(command, env=ENVIRONMENT, start_new_session=True, **options))

    def stop():
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    stack.callback(stop)
    return process


def wait_until(condition, what):
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            sys.exit(f"FAILED: timed out waiting for {what}")
        time.sleep(0.1)


def main():
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the hosts are always removed
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
        log, disturbed, calm = (Path(folder, name) for name in ("scheduler.log", "disturbed.zarr", "calm.zarr"))
        command = [sys.executable, "-m", "sweep", *STUDY]
        subprocess.run([*command, "-o", calm], check=True)
        make_network(stack)
        start(
            stack,
            "scheduler",
            [HOST_SCRIPT, "scheduler", ADDRESSES["scheduler"]],
            stderr=stack.enter_context(log.open("w")),
        )
        for host in ("steady", "flaky"):
            start(stack, host, [HOST_SCRIPT, "worker", ADDRESSES[host], SCHEDULER, 1], stderr=subprocess.DEVNULL)

        def joins(host):
            return log.read_text().count(f"Starting worker compute stream, tcp://{ADDRESSES[host]}")

        wait_until(lambda: joins("steady") and joins("flaky"), "the workers")
        client = start(stack, "scheduler", [*command, "-o", disturbed, "--scheduler", SCHEDULER])
        wait_until(lambda: len(list(disturbed.glob("classification/c/*/*"))) >= 4, "the first tiles")
        ip("switch", "link set flaky down")
        print("One worker is cut off.", flush=True)
        time.sleep(CUT_SECONDS)
        still_running = client.poll() is None
        ip("switch", "link set flaky up")
        wait_until(lambda: joins("flaky") > 1, "the worker to join again")
        print(f"It has joined again. The run was {'still going' if still_running else 'over'} when it was restored.")
        if client.wait(300):
            sys.exit("FAILED: the run did not finish")
        xarray.testing.assert_identical(sweep.open(disturbed).load(), sweep.open(calm).load())
        print("PASSED: the result is identical to an undisturbed run.")


if __name__ == "__main__":
    main()
