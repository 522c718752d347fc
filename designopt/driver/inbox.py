"""Gives a resumed study the results that a killed one had finished, and had not logged."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from designopt.driver.logbook import Logbook
from designopt.driver.replay import PLAIN
from designopt.driver.run import Run
from designopt.evaluation.copies import copies_beside, inbox_of, read_copy, remove_copies
from designopt.evaluation.outcomes import Block, Request, blocks_of
from designopt.problem.scores import Array
from designopt.runlog.log import Log


class _Leftover(NamedTuple):
    evaluation: int
    design: Array
    seconds: float
    outputs: dict[str, Array]


class Inbox:
    """The workers' copies of results, for a log that has been begun.

    Only the search's own simulations are copied. No scheme holds up the logging of repeats or of
    the stage's, and `[fine]` may have been changed by the time of a resume.
    """

    def __init__(self, logbook: Logbook, has_workers: bool) -> None:
        self._log = logbook.writer.path.absolute() if logbook.writer else None
        #: By run and design.
        self._left: dict[tuple[int, bytes], list[_Leftover]] = {}
        #: Leftovers that have been asked for, as an evaluator would hand them back.
        self.answers: deque[Block] = deque()
        own = inbox_of(self._log, logbook.identity) if self._log else ""
        #: What a request says, to have its results copied.
        self.address = own * has_workers
        for path in copies_beside(self._log) if self._log else ():
            earlier = logbook.earlier if str(path).startswith(own) else None
            if not (earlier and self._read(path, earlier)):
                _remove(path)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type | None, *_: object) -> None:
        if self._log and not error and not self._left:
            for path in copies_beside(self._log):
                _remove(path)

    def claim(self, run: Run, request: Request) -> Request:
        """Move the leftovers that a request asks for to `answers`, and return the rest of it."""
        if not self._left or run.dispatcher.marks is not PLAIN:
            return request
        found = [self._take((run.number, design.tobytes())) for design in request.designs]
        known, is_known = [each for each in found if each], np.array([*map(bool, found)], bool)
        seconds, outputs = np.array([e.seconds for e in known]), [e.outputs for e in known]
        self.answers += blocks_of(request.indices[is_known], seconds, outputs)
        if run.limits.is_live:
            self._import_passed_over(run)
        return request.part(~is_known)

    def arrivals(self) -> Iterator[Block]:
        while self.answers:
            yield self.answers.popleft()

    def discard(self, run: int, block: Block) -> None:
        """Remove the copies of results that have been logged."""
        if self.address:
            remove_copies(self.address, run, block)

    def _read(self, path: Path, log: Log) -> bool:
        """Returns whether it has any result that the log lacks."""
        is_needed = False
        for (run, indices, designs, *_), block in read_copy(path):
            for row in np.flatnonzero(log.rows_at(np.array(run), indices) < 0):
                outputs = {name: output[row] for name, output in block.outputs.items()}
                leftover = _Leftover(indices[row], designs[row], block.seconds[row], outputs)
                self._left.setdefault((run, designs[row].tobytes()), []).append(leftover)
                is_needed = True
        return is_needed

    def _take(self, key: tuple[int, bytes]) -> _Leftover | None:
        if key not in self._left:
            return None
        first, *self._left[key] = self._left[key]
        if not self._left[key]:
            del self._left[key]
        return first

    def _import_passed_over(self, run: Run) -> None:
        """After a change of workers, say, a leftover's index may go to another design."""
        flight, issued = run.dispatcher.flight, run.scorekeeper.issued
        for key, (first, *_) in list(self._left.items()):
            is_passed = key[0] == run.number and first.evaluation <= issued
            if is_passed and not any(np.array_equal(first.design, d) for d in flight.designs):
                outputs = {name: output[None] for name, output in first.outputs.items()}
                run.take_in(first.design[None], outputs)
                del self._left[key]


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
