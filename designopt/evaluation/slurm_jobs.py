"""Starts a Dask scheduler, and keeps its workers running as Slurm jobs."""

from __future__ import annotations

import logging
import math
import re
import shlex
import shutil
import sys
import tempfile
import time
import zlib
from contextlib import ExitStack
from pathlib import Path

from designopt.errors import InputError, RunError
from designopt.evaluation.outcomes import DETAIL_CHARACTERS
from designopt.study.slurm import Slurm
from designopt.system import slurm

try:
    import cryptography  # noqa: F401  (Dask makes its certificates with it)
    from dask_jobqueue.slurm import SLURMCluster
    from distributed import Security
except ImportError as error:
    raise InputError(f'Slurm needs {error.name}. Install it: pip install ".[cluster]"') from None

#: How often Slurm is asked which jobs are left. Its controller serves everyone, so not more often.
_LOOK_SECONDS = 10.0
#: A study gives up once each job has been replaced this often with no simulation finished.
_FRUITLESS_ROUNDS = 3
#: The reasons for which a job that Slurm has accepted may never start.
_HELD_BACK = re.compile(r"Partition|BadConstraints|Invalid|JobHeld|\w+PerJob")

_logger = logging.getLogger("designopt")


class SlurmJobs:
    """dask-jobqueue makes the scheduler and the jobs' script.

    The jobs are submitted and watched here, since it never notices one that ends before its worker
    has joined, and it reports a refused job only in its own log.
    """

    def __init__(self, options: Slurm, folder: Path, work: Path) -> None:
        """The jobs' keys and messages go in a folder inside the study's, which nodes see.

        It is named after `work`, which no other running study has, so that a resume can remove
        one that a kill has left.
        """
        if not shutil.which("sbatch"):
            raise InputError("there is no sbatch on PATH. Run this where you can submit jobs.")
        self._options = options
        self._jobs: list[str] = []
        self._fruitless = 0
        self._looked_at = time.monotonic()
        self._said: set[str] = set()
        prefix = f"designopt-{zlib.crc32(bytes(work)):08x}-"
        for left in folder.glob(f"{prefix}*.slurm"):
            shutil.rmtree(left, ignore_errors=True)
        with ExitStack() as stack:
            private = tempfile.TemporaryDirectory(
                ".slurm", prefix, dir=folder, ignore_cleanup_errors=True
            )
            self._folder = Path(stack.enter_context(private))
            self.scheduler = stack.enter_context(self._start_scheduler())
            stack.callback(lambda: slurm.cancel(self._jobs))
            self._script = self._job_script()
            try:
                self._top_up()
            except slurm.Refusal as refusal:
                raise InputError(f"Slurm refuses the job: {refusal}") from None
            self._closing = stack.pop_all()

    def note_progress(self) -> None:
        """A simulation has finished."""
        self._fruitless = 0

    def replace_ended(self) -> None:
        """Call it often. RunError if job after job ends in vain."""
        if time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return
        listed = slurm.own_jobs("JobID", "Reason")
        reasons = {job: " ".join(why) for job, *why in listed or () if job in self._jobs}
        ended = [] if listed is None else [job for job in self._jobs if job not in reasons]
        for reason in {*filter(_HELD_BACK.match, reasons.values())} - self._said:
            self._said.add(reason)
            _logger.warning("Slurm holds a job back (%s). Check [slurm] against the queue.", reason)
        self._jobs = [job for job in self._jobs if job not in ended]
        self._fruitless += len(ended)
        if ended and self._fruitless >= _FRUITLESS_ROUNDS * self._options.jobs:
            raise RunError(
                f"{self._fruitless} Slurm jobs in a row have ended with no simulation finished. "
                "Check `time`, `memory`, `interface` and `setup` in [slurm], and run again with "
                f"--resume. Job {ended[-1]} printed:\n{self._printed(ended[-1]) or 'nothing'}"
            )
        try:
            self._top_up()
        except slurm.Refusal as refusal:  # a limit on jobs, or an outage, may pass
            if str(refusal) not in self._said:
                _logger.warning("Slurm refuses another job, for now: %s", refusal)
            self._said.add(str(refusal))
        self._looked_at = time.monotonic()

    def close(self) -> None:
        self._closing.close()

    def _top_up(self) -> None:
        while len(self._jobs) < self._options.jobs:
            self._jobs.append(slurm.submit(self._script, self._folder))

    def _printed(self, job: str) -> str:
        files = self._folder.glob(f"slurm-{job}.out")
        text = "".join(file.read_text("utf-8", "replace") for file in files)
        return text[-DETAIL_CHARACTERS // 2 :].strip()

    def _start_scheduler(self) -> SLURMCluster:
        options = self._options
        directives = [f"--mem={_megabytes(options.memory)}M"] if options.memory else []
        try:
            return SLURMCluster(
                job_name="designopt",
                queue=options.queue,
                account=options.account,
                walltime=_checked_time(options.time),
                job_cpu=options.cores,
                cores=options.workers or options.cores,
                processes=1,
                memory="0",  # Dask's own limit, which a simulator's memory has no part in
                job_mem="0",
                job_directives_skip=["--mem"],
                job_extra_directives=[*directives, *options.options],
                # The worker starts elsewhere, or it would import the study's files as its own.
                job_script_prologue=[_cd(self._folder.parent), *options.setup, _cd(self._folder)],
                # A worker can hang on SIGTERM: Slurm would wait 30 s for it, or lose track of it
                # once its shell is gone. With a limit of 0, `timeout` only follows up a signal.
                python=f"exec timeout --foreground --kill-after=2 0 {shlex.quote(sys.executable)}",
                # Its nanny would give every simulator one thread, whatever its share of the cores.
                nanny=False,
                worker_extra_args=["--name", "$SLURM_JOB_ID", "--no-dashboard"],
                interface=options.interface,
                security=self._make_keys(),
                scheduler_options={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
        except RuntimeError as error:
            raise InputError(f"the scheduler cannot start: {error.__cause__ or error}") from None

    def _make_keys(self) -> Security:
        """Others use the same network, and whoever reaches Dask can run code as this user."""
        made = Security.temporary().get_tls_config_for_role("worker")
        files = {part: self._folder / f"{part}.pem" for part in ("cert", "key")}
        for part, file in files.items():
            file.write_text(made[part])
        roles = ("client", "scheduler", "worker")
        paths = {f"tls_{role}_{part}": str(files[part]) for role in roles for part in files}
        return Security(require_encryption=True, tls_ca_file=str(files["cert"]), **paths)

    def _job_script(self) -> str:
        """dask-jobqueue leaves the paths of the keys unquoted."""
        folder = str(self._folder)
        return str(self.scheduler.job_script()).replace(f" {folder}/", f" {shlex.quote(folder)}/")


def _cd(folder: Path) -> str:
    return f"cd {shlex.quote(str(folder))}"


def _checked_time(limit: str | int) -> str:
    if not re.fullmatch(r"(\d+-)?\d+(:\d+){0,2}", str(limit)):
        raise InputError(f'time: expected minutes, "8:00:00" or "2-12:00:00", and found "{limit}".')
    return str(limit)


def _megabytes(memory: str) -> int:
    """In Slurm's units, which go by 1024, with or without a B."""
    size = re.fullmatch(r"(\d+(?:\.\d+)?) *(?:([KMGT])(?:I?B)?)?", memory.strip().upper())
    if not size:
        raise InputError(f'memory: expected a size such as "64GB", and found "{memory}".')
    return math.ceil(float(size[1]) * 1024 ** ("KMGT".index(size[2] or "M") - 1))
