"""Evaluates on the workers of a Dask scheduler."""

from __future__ import annotations

import math
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from distributed import KilledWorker, as_completed

from designopt.errors import InputError, RunError
from designopt.evaluation import remote
from designopt.evaluation.chunk_size import ChunkSize
from designopt.evaluation.connection import Connection
from designopt.evaluation.evaluator import TICK_SECONDS, Activity, Evaluator
from designopt.evaluation.objective_spec import ObjectiveSpec
from designopt.evaluation.outcomes import Block, Request
from designopt.evaluation.study_bundle import StudyBundle, unpack
from designopt.problem.scores import Array
from designopt.study.study import Study

#: No worker has this, so a task that needs it waits for ever, and counts as demand.
_PLACEHOLDER_NEEDS = {"designopt-placeholder": 1}
_MAX_PLACEHOLDERS = 1000


class _Order(NamedTuple):
    kind: str
    subject: Any
    #: The lowest number, from 1, that no other order had when it was given.
    place: int
    given_at: float


class Cluster(Evaluator):
    """Creating one waits until some Dask worker has loaded the objective.

    It keeps one task a thread and no more, so that nothing queues behind a slow simulation. No task
    is tied to a worker, since Dask can leave such a task waiting for good if that worker is lost.
    """

    def __init__(
        self, study: Study, spec: ObjectiveSpec, beside: Evaluator | None, stop: Path | None
    ) -> None:
        """It uses the workers of the Cluster `beside`, which must be closed after it.

        Once the file `stop` exists, it waits no longer for a worker to load or to review.
        """
        super().__init__()
        self._stop = stop
        self._work = spec.work
        self._is_asynchronous = study.settings.asynchronous
        self._bundle = StudyBundle.of(study, spec)
        self._chunk_size = ChunkSize(self._bundle.is_vectorized)
        self._key = uuid.uuid4().hex
        #: When each Dask worker got the bundle.
        self._sent_at: dict[str, float] = {}
        self._orders: dict[Any, _Order] = {}
        self._placeholders: list[Any] = []
        self._blocks: deque[Block] = deque()
        shared = beside._link if isinstance(beside, Cluster) else None
        self._link: Connection = shared or Connection(study, spec.work)
        self._owns_link = not shared
        try:
            loop = self._link.client.loop
            self._done = as_completed(loop=loop, with_results=True, raise_errors=False)
            with study.at("objective"):
                self._ask("load", None)
        except BaseException:
            self.close()
            raise

    def submit(self, request: Request) -> None:
        super().submit(request)
        self._dispatch()

    def collect(self) -> Iterator[Block]:
        self._dispatch()
        for request, (blocks, files) in self._answers():
            unpack(files, self._work)
            done = [index for block in blocks for index in block.indices.tolist()]
            self._chunk_size.observe(len(done), sum(block.seconds.sum() for block in blocks))
            self._backlog.put_back(request.part(~np.isin(request.indices, done)))
            self._blocks += blocks
            if self._link.jobs:
                self._link.jobs.note_progress()
        while self._blocks:
            yield self._blocks.popleft()
        self._dispatch()

    def withdraw(self) -> Array:
        if not self._link.threads:  # so none is under way
            for future in [each for each in self._orders if not each.done()]:
                self._backlog.put_back(self._orders.pop(future).subject)
                future.release()
        return super().withdraw()

    @property
    def pending(self) -> int:
        out = [*(order.subject for order in self._orders.values()), *self._blocks]
        return len(self._backlog) + sum(len(each.indices) for each in out)

    @property
    def workers(self) -> int:
        return max(sum(self._link.threads.values()), 1)

    def activity(self) -> list[Activity]:
        """Dask chooses the threads, so the workers' numbers here are only places in a list."""
        now = time.monotonic()
        return sorted(
            Activity(place, request.run, int(request.indices[0]), now - given_at)
            for kind, request, place, given_at in self._orders.values()
            if kind == "evaluate" and self._link.threads
        )

    def review(self, design: Array) -> list[str]:
        return list(self._ask("review", design))

    def close(self) -> None:
        with suppress(Exception):  # the scheduler may be gone; idle processes end by themselves
            self._link.client.run(remote.release, self._key, on_error="ignore", callback_timeout=5)
        if self._owns_link:
            self._link.close()

    def _dispatch(self) -> None:
        share = self._chunk_size.size(len(self._backlog), self.workers)
        while len(self._orders) < self.workers and (request := self._backlog.take(share)):
            self._order("evaluate", request)

    def _ask(self, kind: str, subject: Any) -> Any:
        self._order(kind, subject)
        while True:
            for _, answer in self._answers():
                return answer
            if not self._link.threads and self._stop and self._stop.exists():
                raise KeyboardInterrupt

    def _order(self, kind: str, subject: Any) -> None:
        future = self._link.submit(_Task(self._key, kind, subject))
        taken = {order.place for order in self._orders.values()}
        place = next(number for number in count(1) if number not in taken)
        self._orders[future] = _Order(kind, subject, place, time.monotonic())
        self._done.add(future)

    def _answers(self) -> Iterator[tuple[Any, Any]]:
        """Wait a moment for tasks to end, and yield the subject and the answer of each."""
        if self._link.is_census_due:
            self._link.take_census()
            self._show_demand()
        with self._done.thread_condition:
            if self._orders and not self._done.has_ready():
                self._done.thread_condition.wait(TICK_SECONDS)
        for future, answer in self._done.next_batch(block=False):
            if not (order := self._orders.pop(future, None)):
                continue
            error = answer[1] if type(answer) is tuple and isinstance(answer[0], type) else answer
            if isinstance(error, remote.Unknown):
                if self._sent_at.get(error.worker, -math.inf) < order.given_at:
                    self._send_bundle(error.worker)
                self._order(order.kind, order.subject)
            elif isinstance(error, KilledWorker):  # its machines failed, and not the design
                self._order(order.kind, order.subject)
            elif isinstance(error, InputError | RunError):
                raise error from None
            elif isinstance(error, BaseException):
                raise self._link.lost(error)
            else:
                yield order.subject, answer

    def _send_bundle(self, worker: str) -> None:
        if not (numbers := self._link.numbers_of(worker)):
            return
        try:
            arguments = self._key, self._bundle, numbers
            self._link.client.run(remote.receive, *arguments, workers=[worker])
        except (OSError, KeyError):  # it has been lost meanwhile
            return
        except Exception as error:
            raise self._link.lost(error) from None
        self._sent_at[worker] = time.monotonic()

    def _show_demand(self) -> None:
        """Keep a task for each piece of the backlog, by which an adaptive cluster grows."""
        share = max(self._chunk_size.size(len(self._backlog), 1), 1)
        wanted = math.ceil(len(self._backlog) / share)
        if self._is_asynchronous:  # there is always more, and so it may double
            wanted = max(wanted, len(self._orders))
        wanted = min(wanted, _MAX_PLACEHOLDERS)
        while len(self._placeholders) > wanted:
            self._placeholders.pop().release()
        while len(self._placeholders) < wanted:
            self._placeholders.append(self._link.submit(int, resources=_PLACEHOLDER_NEEDS))


class _Task:
    """A call that Dask sends whole. It would look through plain arguments for tasks of its own."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __call__(self) -> Any:
        return remote.attend(*self._arguments)
