"""A study's link to a Dask scheduler: an existing one, or its own with jobs on Slurm."""

from __future__ import annotations

import logging
import math
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from itertools import count, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from distributed import Client

from designopt.errors import InputError, RunError
from designopt.study.study import Study

if TYPE_CHECKING:
    from designopt.evaluation.slurm_jobs import SlurmJobs

_CONNECT_SECONDS = 10
_CENSUS_SECONDS = 1.0

_logger = logging.getLogger("designopt")
_dask_logger = logging.getLogger("distributed.client")


class Connection:
    """The study's own model and its fine one share it, and so share the workers."""

    def __init__(self, study: Study, work: Path) -> None:
        address = str(study.settings.cluster)
        self._name = "Slurm" if address.lower() == "slurm" else f"the Dask cluster at {address}"
        #: By a Dask worker's address: its threads, and their numbers.
        self.threads: dict[str, int] = {}
        self._numbers: dict[str, list[int]] = {}
        self._counted_at = -math.inf
        #: The warning that stands, so that it is given once.
        self._trouble = ""
        self.client: Any = None
        self.jobs: SlurmJobs | None = None
        _dask_logger.addFilter(_is_news)
        try:
            self._connect(study, address, work)
        except BaseException:
            self.close()
            raise

    @property
    def is_census_due(self) -> bool:
        return time.monotonic() - self._counted_at > _CENSUS_SECONDS

    def submit(self, task: Callable[[], Any], **options: Any) -> Any:
        """Returns its future."""
        try:
            return self.client.submit(task, key=f"designopt-{uuid.uuid4().hex}", **options)
        except Exception as error:
            raise self.lost(error) from None

    def take_census(self) -> None:
        try:
            self.threads = self.client.nthreads(callback_timeout=2)
            trouble = "" if self.threads else f"Waiting for a worker from {self._name}."
        except TimeoutError:
            trouble = f"The scheduler of {self._name} does not answer. Waiting."
        except Exception as error:
            raise self.lost(error) from None
        if trouble and trouble != self._trouble:
            _logger.warning(trouble)
        self._trouble = trouble
        if self.jobs:
            self.jobs.replace_ended()
        self._counted_at = time.monotonic()

    def numbers_of(self, worker: str) -> list[int]:
        """One for each thread: the lowest that no other worker has. A lost worker has none."""
        self.take_census()
        self._numbers = {w: numbers for w, numbers in self._numbers.items() if w in self.threads}
        taken = {number for numbers in self._numbers.values() for number in numbers}
        vacant = (number for number in count(1) if number not in taken)
        return self._numbers.setdefault(worker, list(islice(vacant, self.threads.get(worker, 0))))

    def lost(self, error: BaseException) -> RunError:
        reason = f"{type(error).__name__}: {error}".strip().partition("\n")[0]
        return RunError(
            f"{self._name} failed ({reason}). Check that its scheduler is up and that every "
            "machine has this version of designopt, and run again with --resume."
        )

    def close(self) -> None:
        if self.client:
            with suppress(Exception):  # the scheduler may be gone
                self.client.close(timeout=5)  # which cancels the tasks under way
        if self.jobs:
            self.jobs.close()
        _dask_logger.removeFilter(_is_news)

    def _connect(self, study: Study, address: str, work: Path) -> None:
        target: Any = address
        if address.lower() == "slurm":
            from designopt.evaluation.slurm_jobs import SlurmJobs

            with study.at("slurm"):
                self.jobs = SlurmJobs(study.slurm, study.folder, work)
            target = self.jobs.scheduler
        try:
            self.client = Client(target, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}.") from None


def _is_news(record: logging.LogRecord) -> bool:
    """Dask logs a screenful on losing its scheduler, and a line on losing a worker's result.

    We report the one in a line, and it mends the other by itself.
    """
    return not record.exc_info and not str(record.msg).startswith("Couldn't gather")
