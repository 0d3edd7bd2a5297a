"""Run a study file on SLURM or PBS. It needs the `jobqueue` extra.

python cluster/jobqueue.py slurm study.toml --jobs 8 --cores 16 --memory 32GB --walltime 02:00:00
"""

import argparse
import asyncio
import re
import shlex
import signal
import sys
import threading

import dask
from dask_jobqueue import PBSCluster, SLURMCluster
from distributed import SchedulerPlugin, Security
from distributed.deploy.spec import ProcessInterface

from sweep.cli.options import MISUSE
from sweep.cli.options import main as sweep_command

SYSTEMS = {"slurm": SLURMCluster, "pbs": PBSCluster}
WORD = re.compile(r"[\w.@:/+-]+", re.ASCII)


def word(text):
    """Batch systems have no common way to quote, so only text that needs none may enter a job script."""
    if not WORD.fullmatch(text) or text.startswith("-"):
        raise argparse.ArgumentTypeError(f"{text!r} may hold only letters, digits and . _ @ : / + -")
    return text


def parse(arguments):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("system", choices=SYSTEMS)
    parser.add_argument("study", help="a study file whose store is on a shared file system")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--cores", type=int, default=1, help="of each job")
    parser.add_argument("--memory", type=word, default="2GB", help="of each job")
    parser.add_argument("--walltime", type=word, default="01:00:00")
    parser.add_argument("--queue", type=word)
    parser.add_argument("--account", type=word)
    network = parser.add_mutually_exclusive_group()
    network.add_argument("--interface", type=word, help="the cluster's private network, such as ib0")
    network.add_argument("--host", type=word, default="127.0.0.1", help="or this machine's address on it")
    parser.add_argument("--print-script", action="store_true", help="show the job script, and submit nothing")
    options = parser.parse_args(arguments)
    if options.jobs < 1 or options.cores < 1:
        parser.error("--jobs and --cores must be at least 1")
    if options.host == "127.0.0.1" and not (options.interface or options.print_script):
        print("The scheduler is on loopback. Jobs on other nodes need --interface or --host.", file=sys.stderr)
    return options


class Renewal(SchedulerPlugin):
    """Asks for a new job when one that had workers ends, as at its walltime.

    dask's adaptive scaling does not notice the end of a job that has several processes. A job that never gave a
    worker is not replaced, since the next would fail too.
    """

    def __init__(self, cluster):
        self.cluster, self.jobs = cluster, {}  # each worker's job

    def add_worker(self, scheduler, worker):
        name = str(scheduler.workers[worker].name)
        self.jobs[worker] = name if name in self.cluster.worker_spec else name.rpartition("-")[0]

    def remove_worker(self, scheduler, worker, **_):
        # A job restarts a worker that has crashed, so give it time.
        grace = dask.utils.parse_timedelta(dask.config.get("distributed.deploy.lost-worker-timeout"))
        asyncio.get_running_loop().call_later(grace, self.renew, self.jobs.pop(worker, None))

    def renew(self, job):
        wanted = self.cluster.worker_spec
        if job in wanted and job not in self.jobs.values() and self.cluster.status.name == "running":
            print(f"The job {job} has ended. Asking for another.", file=sys.stderr, flush=True)
            self.cluster.scale(jobs=len(wanted) + 1)  # first, so that the new job gets a new name
            del wanted[job]


def reporting_refusals(job_class, refused):
    """dask only logs a job that was not accepted, and goes on waiting for it."""

    class Job(job_class):
        async def start(self):
            try:
                await super().start()
            except (OSError, RuntimeError, ValueError) as error:  # no such command; it failed; it gave no job's id
                print(f"The job {self.name} was not accepted. {str(error).strip()}", file=sys.stderr, flush=True)
                await ProcessInterface.start(self)  # so that dask can close it like any other
                refused(self.name)

    return Job


def give_up(*_):
    print("Error: no job is left to do the work. Once jobs are accepted, run this again to resume.", file=sys.stderr)
    sys.exit(MISUSE)


def tls_arguments(security):
    """Given in the script, since not every batch system passes on the environment. dask would not quote them."""
    files = security.get_tls_config_for_role("worker")
    keys = [key for key in ("ca_file", "cert", "key") if files[key]]
    return [text for key in keys for text in (f"--tls-{key.replace('_', '-')}", shlex.quote(files[key]))]


def make_cluster(options, refused):
    security = Security()
    network = {"interface": options.interface} if options.interface else {"host": options.host}
    arguments = ["--no-dashboard", *(["--host", "127.0.0.1"] if network.get("host") == "127.0.0.1" else [])]
    return SYSTEMS[options.system](
        job_cls=reporting_refusals(SYSTEMS[options.system].job_cls, refused),
        job_name="sir-sweep",
        cores=options.cores,
        processes=max(1, options.cores // 4),
        memory=options.memory,
        walltime=options.walltime,
        queue=options.queue,
        account=options.account,
        interface=options.interface,
        python=shlex.quote(sys.executable),
        protocol="tls" if security.require_encryption else None,
        worker_extra_args=arguments + (tls_arguments(security) if security.require_encryption else []),
        scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0", **network},
    )


def main(arguments=None):
    options = parse(arguments)
    unaccepted = set()

    def refused(job):
        unaccepted.add(job)
        if unaccepted >= cluster.worker_spec.keys():
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)  # this is dask's thread

    with make_cluster(options, refused) as cluster:
        if options.print_script:
            print(cluster.job_script())
            return
        cluster.scheduler.add_plugin(Renewal(cluster))
        signal.signal(signal.SIGUSR1, give_up)
        try:
            cluster.scale(jobs=options.jobs)
            sweep_command(["run", "--scheduler", cluster.scheduler_address, "--", options.study])
        finally:
            signal.signal(signal.SIGUSR1, signal.SIG_IGN)


if __name__ == "__main__":
    main()
