"""Takes each evaluation of a run from being asked for to being judged, logged and told."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from designopt.driver.flight import BACK, GENERATION, OUT, POPULATION, STATE, WAITING, Flight
from designopt.driver.noise import Noise
from designopt.driver.replay import PLAIN, Logged, Marks, Replay
from designopt.driver.run_logger import RunLogger
from designopt.driver.scorekeeper import Best, Entry, Scorekeeper, keys_of
from designopt.errors import InputError
from designopt.evaluation.outcomes import Block, Request
from designopt.problem.archive import EvaluationStore
from designopt.problem.scores import VIOLATION, Array
from designopt.runlog.records import Recorder
from designopt.study.study import Study


class Dispatcher:
    """The books of one run. What to ask for, and how long to wait, is the Run's to decide."""

    def __init__(self, study: Study, run: int, recorder: Recorder | None, events: int) -> None:
        self._study = study
        self._run = run
        self.evaluated = EvaluationStore(study.space, study.goal)
        # Even a study with no cache uses one until its start designs are in: they may be imported.
        self.scorekeeper = Scorekeeper(self.evaluated)
        self.flight = Flight()
        self.noise = Noise(self.evaluated)
        self.logger = RunLogger(recorder, run, self.scorekeeper, events) if recorder else None
        #: Those of all that is out. Repeats and the stage's simulations go out by themselves.
        self.marks = PLAIN
        #: Where workers leave copies of the search's results.
        self.inbox = ""
        #: The stage's results, by index, and whether each is the fine model's.
        self.staged: dict[int, tuple[bool, Best]] = {}

    @property
    def spent(self) -> int:
        """How many simulations have been made or asked for."""
        return self.scorekeeper.finished + self.flight.pending

    def ask(
        self,
        genes: Array,
        designs: Array,
        allowed: Array | None,
        names: str | Sequence[str],
        generation: int,
    ) -> Array:
        """Each design's index (0 unless `allowed`). Those that are new wait in the flight."""
        indices, fresh = self.scorekeeper.assign(designs, allowed)
        if len(fresh):
            new = indices
            if len(fresh) < len(indices):
                new, genes, designs = (
                    indices.take(fresh),
                    genes.take(fresh, 0),
                    designs.take(fresh, 0),
                )
            last = self.scorekeeper.issued
            self.evaluated.open(slice(last + 1 - len(new), last + 1), genes, last)
            code = self.logger.population(names, fresh) if self.logger else 0
            self.flight.add(new, designs, generation, code)
        return indices

    def ask_apart(self, designs: Array, marks: Marks, generation: int) -> Array:
        """Put designs that are not the scheme's in the flight, and return their rows there."""
        indices, name = self._open(designs), "stage" if marks.staged else "repeats"
        code = self.logger.population(name, indices) if self.logger else 0
        self.flight.add(indices, designs, generation, code)
        self.marks = marks
        return self.flight.rows(indices)

    def send(self, rows: Array | None = None) -> Request:
        """The request for these rows of the flight, or all that wait. They are out from now on."""
        flight = self.flight
        if rows is None and not 0 < flight.waiting == len(flight.indices):
            rows = flight.rows_in(WAITING)
        flight.move(rows, OUT)
        inbox = self.inbox if self.marks is PLAIN else ""
        if rows is None:
            return Request(self._run, flight.indices, flight.designs, inbox=inbox)
        designs = flight.designs[rows].reshape(len(rows), len(self._study.space.labels))
        return Request(self._run, flight.indices[rows], designs, inbox=inbox)

    def send_again(self, indices: Array) -> Request:
        """The request for those of these, failed or withdrawn, that the scheme is not told of."""
        flight = self.flight
        rows = np.flatnonzero(np.isin(flight.indices, indices))
        failed = int(np.count_nonzero(flight.notes[rows, STATE] == BACK))
        self.scorekeeper.finished -= failed
        self.scorekeeper.failed -= failed
        self.evaluated.table[flight.indices[rows], VIOLATION] = 0
        return self.send(rows)

    def accept(self, block: Block, turn: int) -> Entry:
        """Judge and log evaluations that were out. `turn` is 0 if their place decides it."""
        flight = self.flight
        rows, designs, notes = None, flight.designs, flight.notes
        if block.indices is not flight.indices:
            rows = flight.rows(block.indices)
            designs, notes = designs.take(rows, 0), notes.take(rows, 0)
        entry = self._enter(Logged(block, designs, self.marks))
        if self.logger:
            marks = {"delivery": turn} if turn else {}
            if self.marks is not PLAIN:
                marks |= {name: mark for name, mark in self.marks._asdict().items() if mark}
            origin = (notes[:, GENERATION], notes[:, POPULATION])
            self.logger.evaluations(block, entry, origin, marks)
        flight.move(rows, BACK)
        return entry

    def recall(self, replay: Replay, turn: int) -> None:
        """Take from the log all that came back at this turn."""
        flight = self.flight
        self.adopt(replay.unasked(turn))
        if flight.waiting:
            rows = flight.rows_in(WAITING)
            for logged in replay.answers(flight.indices[rows], flight.designs[rows], turn):
                self._enter(logged)
                flight.move(flight.rows(logged.block.indices), BACK)

    def adopt(self, evaluations: Iterable[Logged]) -> None:
        """Take in evaluations that the log has, and that the scheme did not ask for."""
        for logged in evaluations:
            self._open(logged.designs, logged.block.indices)
            self._adopt(logged)

    def take_in(
        self, designs: Array, outputs: dict[str, Array], generation: int, turn: int
    ) -> None:
        """Import and log those of these results that are new, and that today's goal can judge.

        A start design that waits to be simulated is answered by its result.
        """
        goal = self._study.goal
        known: dict[int, int] = self.scorekeeper.cache or {}
        indices = np.array([known.get(key, 0) for key in keys_of(designs)], np.int64)
        is_usable = (indices == 0) | self.flight.is_pending(indices)
        is_usable &= (goal.screen(designs) <= 0).all(axis=1)
        try:
            is_usable[list(goal.judge(designs, outputs).faults)] = False
        except InputError:
            return
        if is_usable.any():
            indices, designs = indices[is_usable], designs[is_usable]
            if (is_new := indices == 0).any():
                indices[is_new] = self._open(designs[is_new])
            outputs = {name: output[is_usable] for name, output in outputs.items()}
            block = Block(indices, np.zeros(len(designs)), outputs)
            entry = self._adopt(Logged(block, designs, Marks(imported=True)))
            if self.logger:
                names = np.where(is_new, "imported", "start").tolist()
                origin = (generation, self.logger.population(names, np.arange(len(names))))
                self.logger.evaluations(block, entry, origin, {"imported": True, "delivery": turn})

    def deliver(self) -> int:
        """Let the scheme see all that has come back. Returns how many evaluations that is."""
        indices = self.flight.land()
        if self.staged:
            indices = np.setdiff1d(
                indices, [i for i, (is_fine, _) in self.staged.items() if is_fine]
            )
        self.evaluated.pending = self.flight.indices
        self.evaluated.deliver(indices)
        if (sizes := self._study.goal.usual_sizes).is_open:
            sizes.settle(self.flight.indices.min(initial=np.iinfo(np.int64).max))
        return len(indices)

    def _open(self, designs: Array, indices: Any = None) -> Array:
        """Make room for designs that are not the scheme's: at `indices`, or else the next ones."""
        if indices is None:
            indices = self.scorekeeper.issued + 1 + np.arange(len(designs))
        self.scorekeeper.pass_over(int(indices.max()))
        self.evaluated.open(indices, self._study.space.encode(designs), self.scorekeeper.issued)
        return indices

    def _adopt(self, logged: Logged) -> Entry:
        if self._observe_sizes(logged):  # first, as an old result may lie where the terms vanish
            self._study.goal.usual_sizes.settle()
        indices, entry = logged.block.indices, self._enter(logged)
        if not logged.marks.repeat_of and not logged.marks.fine:
            self.scorekeeper.remember(logged.designs, indices)
            self.evaluated.store.prepare()  # so that the scheme finds the outputs when it starts
        if logged.marks.imported:
            self.noise.imported.append(indices)
        self.flight.add_known(indices)
        return entry

    def _observe_sizes(self, logged: Logged) -> bool:
        goal, block = self._study.goal, logged.block
        if is_wanted := goal.usual_sizes.is_open and not block.failure:
            goal.observe_sizes(block.indices, logged.designs, block.outputs)
        return is_wanted

    def _enter(self, logged: Logged) -> Entry:
        self._observe_sizes(logged)
        scorekeeper, best, (block, designs, marks) = self.scorekeeper, self.scorekeeper.best, logged
        try:
            if marks.fine:
                entry = scorekeeper.enter_apart(block, designs)
            else:
                entry = scorekeeper.enter(block, designs, marks.imported)
        except InputError as error:
            with self._study.at("goal"):
                raise error from None
        if marks.repeat_of:
            scorekeeper.best = best  # a luckier draw is no better design
            self.noise.hear(block, entry, marks.repeat_of, best)
        elif marks.staged:
            scorekeeper.best = best  # the stage starts from the search's best, when replayed too
            for row, index in enumerate(block.indices.tolist()):
                self.staged[index] = marks.fine, scorekeeper.result_at(block, entry, row)
        return entry
