"""Hands a run's requests to the evaluator, and sees to all that happens while it waits."""

from __future__ import annotations

import logging
import math
import shutil
import time
from collections.abc import Callable
from pathlib import Path

from designopt.driver.edits import EditWatch
from designopt.driver.failures import FirstFailures, Streak
from designopt.driver.inbox import Inbox
from designopt.driver.logbook import Logbook
from designopt.driver.monitor import Monitor
from designopt.driver.outage import CHECK_RUN, OutageCheck
from designopt.driver.run import Run
from designopt.driver.signals import Interruption
from designopt.errors import InputError, RunError
from designopt.evaluation.directories import DirectoryKeeper, directory_of
from designopt.evaluation.evaluator import Evaluator
from designopt.evaluation.outcomes import Block, Request, disk_full
from designopt.study.study import Study

#: An evaluation that took this long is worth a wait for the disk.
_PRECIOUS_SECONDS = 0.1
#: With less room than this, a simulator that fails has probably failed for want of it.
_FULL_DISK_BYTES = 1 << 16
#: If this many results do not fit the goal before any does, the goal is at fault.
_MISFITS = 10
#: Workers wait while the scheme chooses. Past this share of their time, it keeps one ahead.
_THINKING_SHARE = 0.01

_logger = logging.getLogger("designopt")


class Supervisor:
    """Looks after the log, the directories, failures, signals and requests to stop."""

    def __init__(
        self,
        study: Study,
        logbook: Logbook,
        evaluator_for: Callable[[bool], Evaluator],
        work: Path,
        inbox: Inbox,
        interruption: Interruption,
    ) -> None:
        """`evaluator_for(is_fine)` gives that of the fine model, or of the study's own."""
        self._evaluator_for = evaluator_for
        self.evaluator = self._coarse = evaluator_for(False)
        self._activity = "searching"
        self.watcher: Callable[[Run, Supervisor], None] | None = None
        self.is_asynchronous = False
        #: How many simulations have come back, and the time that they took.
        self.simulated, self.simulated_seconds = 0, 0.0
        self._study, self._work, self._interruption = study, work, interruption
        self._writer, self._inbox = logbook.writer, inbox
        self._monitor = Monitor(self._writer.path, study.settings) if self._writer else None
        self._is_proven = logbook.has_success
        self._first = FirstFailures(study.settings.give_up_after, logbook.has_success)
        self._streak = Streak(logbook.earlier)
        self._check: OutageCheck | None = None
        self._misfits: list[InputError] = []
        self._is_stopping = False
        #: The time spent in the scheme, when it last began, and the designs kept ready for that.
        self._thinking_seconds, self._served_at, self._spare = 0.0, math.inf, 0
        self._keeper: DirectoryKeeper | None = None
        self._edits: EditWatch | None = None
        if study.objective.needs_directory:
            self._keeper = DirectoryKeeper(work, study.settings, logbook.earlier)
            self._edits = EditWatch(study)

    @property
    def state(self) -> str:
        if self._is_stopping:
            return "stopping"
        return "waiting out an outage" if self._check and self._check.is_outage else self._activity

    @property
    def _is_waiting(self) -> bool:
        return bool(self.evaluator.pending or self._inbox.answers)

    def begin(self, run: Run, is_asynchronous: bool) -> None:
        self.is_asynchronous = is_asynchronous
        self._streak.begin_run()
        run.dispatcher.inbox = self._inbox.address
        self._misfits = run.scorekeeper.misfits
        run.scorekeeper.is_proven |= self._is_proven
        self._served_at = math.inf  # a replay's time is not counted
        if is_asynchronous:
            self._fit_to_workers(run)

    def serve(self, run: Run, request: Request) -> None:
        """Start a request, and wait until the run can go on, or nothing more will come back."""
        if run.finish.is_staging or self._activity != "searching":
            self._follow_stage(run)
        evaluator, streak = self.evaluator, self._streak
        self._interruption.defer()
        self._thinking_seconds += max(time.monotonic() - self._served_at, 0)
        self._heed_stop(run)
        if self._interruption.is_due:  # while the scheme chose
            evaluator.withdraw()
            self._collect(run)
        if run.reason:
            evaluator.withdraw()
        elif len(request.indices):
            if not self._first.has_succeeded:
                self._first.expect(request)
            evaluator.submit(self._inbox.claim(run, request))
        while self._is_waiting and (run.reason or not run.is_ready):
            self._collect(run)
            if streak.indices and not run.reason:
                self._look_into_failures(run)
        self._served_at = time.monotonic()
        # An interruption waits for the next collecting, so that what has been sent is logged.
        if not self._is_waiting:
            self._interruption.allow()

    def drain(self, run: Run) -> None:
        """Log the simulations that are under way, and start no others."""
        self.evaluator.withdraw()
        while self._is_waiting:
            self._collect(run)

    def offer_gentle_stop(self) -> bool:
        """Whether a Ctrl-C should wait for simulations, as none has yet."""
        return bool(self.evaluator.pending) and not self._is_stopping

    def hopeless(self, which: str) -> Exception:
        if self._misfits and not self._is_proven:
            try:
                with self._study.at("goal"):
                    raise self._misfits[0]
            except InputError as error:
                return error
        failure = self._first.first or "`designopt reader failures` has it."
        log = self._writer.path if self._writer else None
        mended = f"\nOnce that is mended, replace {log} with --overwrite." * bool(log)
        return RunError(
            f"{which} evaluations failed. The first one's error: {failure}{mended}\n"
            "If only a small part of the space can be simulated, give the variables a start there, "
            "or raise give_up_after under [run]."
        )

    def close(self) -> None:
        if self._keeper:
            self._keeper.close()

    def _follow_stage(self, run: Run) -> None:
        """The stage has one model at work at a time. Their failures make no streak together."""
        marks = run.dispatcher.marks
        activity = "checking on the fine model" if marks.fine else "adjusting the best design"
        self._activity = activity if run.finish.is_staging else "searching"
        if (evaluator := self._evaluator_for(marks.fine)) is not self.evaluator:
            self.evaluator = evaluator
            self._streak.begin_run()

    def _collect(self, run: Run) -> None:
        """Take in what comes back within a tick, and do what is due."""
        interruption, is_precious = self._interruption, False
        for arrived in self._inbox.arrivals() if self._inbox.answers else self.evaluator.collect():
            block = self._check.hear(arrived) if self._check else arrived
            # A signal that reached the simulators too must not be logged as their failure.
            if block and not (block.failure and interruption.is_heard):
                self._accept(run, block)
                is_precious = is_precious or block.seconds[0] > _PRECIOUS_SECONDS
            if interruption.is_heard:  # or the worker that is free now would start another
                self.evaluator.withdraw()
        if self._writer:
            self._writer.tick(is_precious)
        if interruption.is_due:
            raise KeyboardInterrupt
        self._heed_stop(run)
        if self.is_asynchronous:
            self._fit_to_workers(run)
        if self._monitor:
            self._monitor.tick(run, self.evaluator, self.state)
        if self._edits:
            self._edits.tick(run.number, run.scorekeeper.finished)
        if self.watcher:
            self.watcher(run, self)

    def _fit_to_workers(self, run: Run) -> None:
        """Keep a design in flight for each worker, and a spare if the scheme is slow to choose."""
        workers = max(self._coarse.workers, 1)
        if self.simulated >= workers > 1:
            self._spare |= self._thinking_seconds > _THINKING_SHARE * self.simulated_seconds
        if workers + self._spare != run.limits.workers:
            run.keep_in_flight(workers + self._spare)

    def _heed_stop(self, run: Run) -> None:
        is_pressed = self._interruption.is_gently_due
        if self._is_stopping:
            run.reason = "stopped"
            self.evaluator.withdraw()  # a cluster may have lost its workers since
        elif is_pressed or (self._monitor and self._monitor.is_asked_to_stop()):
            self._is_stopping, run.reason = True, "stopped"
            self.evaluator.withdraw()
            if running := self.evaluator.pending:
                hurry = " Press Ctrl-C again to end at once, and lose their work." * is_pressed
                _logger.warning("Stopping once %d running simulation(s) finish.%s", running, hurry)

    def _accept(self, run: Run, block: Block) -> None:
        if block.failure and self._keeper and self._is_disk_full():
            raise disk_full()
        entry = run.accept(block)
        self._inbox.discard(run.number, block)
        self._streak.hear(block, entry)
        if self.watcher or self.is_asynchronous:
            self.simulated += len(block.indices)
            self.simulated_seconds += float(block.seconds.sum())
        if self._keeper and not run.dispatcher.marks.fine:  # the fine model's directories all stay
            # The directory of the best design stays, though a repeat of it be luckier.
            scores = entry.values[:, 0] * self._study.goal.signs[0]
            violation = entry.violation + 1e300 * bool(run.dispatcher.marks.repeat_of)
            self._keeper.sort(run.number, block.indices, violation, scores)
        if not self._first.has_succeeded:
            self._first.hear(run.number, block, entry)
        if not self._is_proven and run.scorekeeper.is_proven:
            self._is_proven = True
            if self._writer:
                self._writer.commit()

    def _is_disk_full(self) -> bool:
        return shutil.disk_usage(self._work.absolute().parent).free < _FULL_DISK_BYTES

    def _look_into_failures(self, run: Run) -> None:
        streak, first = self._streak, self._first
        is_hopeless = not first.has_succeeded and first.is_hopeless
        if streak.is_suspicious or (is_hopeless and streak.blames_licence):
            first.forget()
            self._check = check = OutageCheck(self._study, run, self.evaluator, streak)
            try:
                check.carry_out(lambda: self._collect(run))
            finally:
                self._check = None
                shutil.rmtree(directory_of(self._work, CHECK_RUN, check.index), ignore_errors=True)
        elif is_hopeless or (len(self._misfits) >= _MISFITS and not self._is_proven):
            raise self.hopeless(f"the first {self._study.settings.give_up_after}")
