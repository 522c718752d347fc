"""The life of a worker process: build the objective, then answer until the parent hangs up.

The parent sends a Shipment and a Role, and then ("evaluate", request) or ("review", design). Each
answer is a tuple whose first item is its kind.
"""

from __future__ import annotations

import faulthandler
import gc
import logging
import os
import pickle
import struct
import sys
import threading
import time
from io import BufferedReader
from typing import Any, NamedTuple

import numpy as np

from designopt.errors import InputError, RunError
from designopt.evaluation import noise
from designopt.evaluation.chunk_size import SLICE_SECONDS
from designopt.evaluation.copies import is_worth_a_copy, leave_copy
from designopt.evaluation.outcomes import Failure, Request, blocks_of, failure_of
from designopt.evaluation.pickling import Shipment
from designopt.evaluation.scratch import FileWatch
from designopt.plugin.registry import installed

LENGTH = struct.Struct("<Q")


class Role(NamedTuple):
    #: Whether other workers run beside it, in the same folder.
    has_neighbours: bool
    #: Whether no other process, now or before, has had a copy of the objective.
    is_only_copy: bool


def preload() -> None:
    logging.disable(logging.WARNING)  # the parent has named any broken plugin
    installed()
    logging.disable(logging.NOTSET)
    gc.freeze()  # leaves only the objective's objects for StreamWatch to look through


def main(orders: int, answers: int) -> None:
    """The descriptors stay open, so that the parent hears of the end after exit handlers run."""
    preload()
    faulthandler.enable()
    noise.reseed(noise.global_generators())  # a fork has its parent's
    worker = _Worker(answers)
    try:
        with open(orders, "rb", closefd=False) as stream:
            worker.serve(stream)
    except (InputError, RunError) as error:
        worker.send("error", error)


class _Worker:
    def __init__(self, answers: int) -> None:
        self._answers = answers
        self._sending = threading.Lock()  # an objective's threads may open files too
        self._files: FileWatch | None = None
        self._streams: noise.StreamWatch | None = None

    def send(self, *message: Any) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        rest = memoryview(LENGTH.pack(len(data)) + data)
        with self._sending:
            while rest:
                rest = rest[os.write(self._answers, rest) :]

    def serve(self, orders: BufferedReader) -> None:
        try:
            self._load(*pickle.load(orders))
        except (InputError, RunError):
            raise
        except (Exception, SystemExit) as error:
            raise RunError(f"the objective could not be loaded: {failure_of(error)}") from None
        self.send("ready")
        while orders.peek(1):
            kind, subject = pickle.load(orders)
            if kind == "review":
                self.send("review", self._inline.review(subject))
            else:
                self._evaluate(subject)

    def _load(self, pickled: bytes, role: Role) -> None:
        shipment: Shipment = pickle.loads(pickled)
        vars(sys.modules["__main__"]).update(shipment.script)
        if not role.is_only_copy:
            noise.reseed(shipment.generators)
        os.chdir(shipment.spec.folder)
        self._inline = shipment.spec.build(lambda case: self.send("case", case))
        if role.has_neighbours:
            self._files = FileWatch(lambda *use: self.send("file", *use), shipment.spec.work)
            self._streams = noise.StreamWatch()

    def _evaluate(self, request: Request) -> None:
        """Send each outcome as it comes, so that a crash loses nothing and names its design."""
        self._begin()
        if block := self._inline.together(request):
            self._end()
            if self._may_copy(request, block.seconds.sum()):
                leave_copy(request, block)
            self.send("block", block)
            return
        indices = request.indices.tolist()
        end = time.monotonic() + SLICE_SECONDS
        for row, index in enumerate(indices):
            began = time.monotonic()
            self._begin()
            outcome = self._inline.one(request.run, index, request.designs[row].copy())
            has_used_files = self._end()
            now = time.monotonic()
            # Stopping here leaves a failure's messages, or the files used, as the last reported.
            is_last = index == indices[-1] or now > end
            is_last = is_last or has_used_files or isinstance(outcome, Failure)
            outcome = float(outcome) if isinstance(outcome, float) else outcome
            # A failure may be the work of the very kill that would make its copy count.
            if not isinstance(outcome, Failure) and self._may_copy(request, now - began):
                one = request.part([row])
                leave_copy(one, next(blocks_of(one.indices, np.array([now - began]), [outcome])))
            self.send("outcome", outcome, now - began, is_last)
            if is_last:
                return

    def _may_copy(self, request: Request, seconds: float) -> bool:
        """Only the study's process can tell whether another worker has spoilt a scratch file."""
        return is_worth_a_copy(request, seconds) and not (self._files and self._files.has_read_back)

    def _begin(self) -> None:
        if self._files:
            self._files.begin()

    def _end(self) -> bool:
        """Returns whether the evaluation has used files that others might."""
        if not self._files or not self._streams:
            return False
        self._files.end()
        if streams := self._streams.after_evaluation():
            self.send("streams", streams)
        return bool(self._files.uses)
