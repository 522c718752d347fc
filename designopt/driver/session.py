"""Carries out a study: opens its log and its workers, and takes each run to its end."""

from __future__ import annotations

import gc
import json
import logging
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

from designopt.driver import result as results
from designopt.driver.inbox import Inbox
from designopt.driver.logbook import Logbook
from designopt.driver.outage import Rewind
from designopt.driver.replay import Diverged
from designopt.driver.result import Result, brief
from designopt.driver.run import Run
from designopt.driver.signals import Interruption
from designopt.driver.supervisor import Supervisor
from designopt.errors import InputError, RunError
from designopt.evaluation.evaluator import Evaluator
from designopt.evaluation.opening import is_isolated, open_evaluator
from designopt.plugin.objective import Objective
from designopt.runlog.log import rows_of
from designopt.runlog.status import clear_status, stop_path
from designopt.runlog.writer import work_path
from designopt.study.study import Study

#: A run that ended for one of these reasons ends the study, and goes on when that is resumed.
_BREAKS = ("callback", "stopped")
#: After this many evaluations, what a run has left in memory matters.
_LARGE_STUDY = 100_000


@contextmanager
def _only_news(said: set[str]) -> Iterator[None]:
    """Drop the warnings that have been given, as the fine model's check would give them again."""

    def is_news(record: logging.LogRecord) -> bool:
        is_known = record.getMessage() in said
        said.add(record.getMessage())
        return not is_known

    logging.getLogger("designopt").addFilter(is_news)
    try:
        yield
    finally:
        logging.getLogger("designopt").removeFilter(is_news)


class Session:
    """Set the public attributes, then call `carry_out`."""

    def __init__(self, study: Study, log: Path | None) -> None:
        self.study = study
        self.log = log.resolve() if log and log.is_symlink() else log
        self.resume = self.overwrite = False
        #: Whether users' code runs in a worker even when there is only one.
        self.isolate = True
        #: Whether the objective works out the outputs that the goal does not read, too.
        self.all_outputs = False
        #: Called after each generation with the run's result so far. True ends the study.
        self.callback: Callable[[Result], Any] | None = None
        #: Called often, to show progress.
        self.watcher: Callable[[Run, Supervisor], None] | None = None
        #: Whether the first Ctrl-C lets the running simulations finish.
        self.is_gentle = False
        #: The result of each run that has ended.
        self.results: list[Result] = []
        #: Whether the log has been opened for writing.
        self.has_begun = False
        #: Whether the study was asked to stop before its end.
        self.was_stopped = False
        self._run: Run | None = None

    def carry_out(self) -> Result:
        """A KeyboardInterrupt or RunError that ends it has the best so far as its `result`."""
        with ExitStack() as stack:
            interruption = Interruption(is_isolated(self.study, self.isolate))
            self._open(stack, stack.enter_context(interruption))
            try:
                result = self._all_runs()
                if interruption.is_gently_due:
                    raise KeyboardInterrupt
            except InputError:
                if self._logbook.writer:
                    self._logbook.writer.withdraw()
                raise
            except (KeyboardInterrupt, RunError) as error:
                self._attach_result(error)
                raise
            finally:
                interruption.defer()
            if self.log and result.nfev > _LARGE_STUDY:
                gc.collect()  # a run and its search refer to each other; publishing needs the room
            return result

    def _open(self, stack: ExitStack, interruption: Interruption) -> None:
        study = self.study
        self._logbook = logbook = Logbook(study, self.log, self.resume, self.overwrite)
        stack.callback(logbook.close)
        if self.log:
            clear_status(self.log)  # what a killed study may have left
            stack.callback(clear_status, self.log)
            work = work_path(self.log)
        else:
            scratch = tempfile.TemporaryDirectory(prefix="designopt-", ignore_cleanup_errors=True)
            work = Path(stack.enter_context(scratch))

        @cache  # the fine model takes a worker, and perhaps a licence, only once it is needed
        def evaluator_for(is_fine: bool) -> Evaluator:
            with _only_news(said), study.at("fine") if is_fine else nullcontext():
                own = study.fine if study.fine and is_fine else study
                beside = evaluator_for(False) if is_fine else None
                evaluator = open_evaluator(
                    own, work, is_apart, self.all_outputs, None, beside, stop
                )
            evaluators.callback(evaluator.close)
            return evaluator

        evaluators, is_apart = stack.enter_context(ExitStack()), is_isolated(study, self.isolate)
        said: set[str] = set()
        stop = self.log and stop_path(self.log)
        self._evaluator_for = evaluator_for
        evaluator_for(False)
        if study.fine and not study.settings.cluster:
            with _only_news(said), study.at("fine"):
                study.fine.objective.check(study.fine.context(self.all_outputs))
        logbook.begin()
        self.has_begun = bool(self.log)
        inbox = stack.enter_context(Inbox(logbook, is_apart))
        self._supervisor = Supervisor(study, logbook, evaluator_for, work, inbox, interruption)
        self._supervisor.watcher = self.watcher
        stack.callback(self._supervisor.close)
        if self.is_gentle:
            interruption.gently = self._supervisor.offer_gentle_stop
        self._is_asynchronous = study.settings.asynchronous and study.scheme.supports_asynchrony()
        if study.settings.asynchronous and not self._is_asynchronous:
            logging.getLogger("designopt").warning(
                'The scheme "%s" goes in batches, so a worker may wait for the others. "auto", '
                '"ga", "de" and "nsga2" can run asynchronously.',
                study.tables["search"]["use"],
            )

    def _all_runs(self) -> Result:
        earlier, settings = self._logbook.earlier, self.study.settings
        ended = {row["run"]: row for row in rows_of(earlier.tables["runs"])} if earlier else {}
        for number in range(1, settings.runs + 1):
            row = ended.get(number)
            is_done = (
                row and row["evaluations"] and json.loads(row["limits"]) == self.study.limits()
            )
            if earlier and row and is_done and row["reason"] not in _BREAKS:
                self.results.append(
                    results.of_logged_run(self.study, earlier, number, row["reason"])
                )
            elif (reason := self._one_run(number)) in _BREAKS:
                self.was_stopped = reason == "stopped"
                break
        result = self._result(self.results)
        if not self.was_stopped:
            if result.nfev and result.nfev == result.failures and not result.imported:
                raise self._supervisor.hopeless(f"all {result.nfev}")
            if result.has_design and type(self.study.objective).review is not Objective.review:
                result.warnings = result.warnings + self._evaluator_for(result.fine).review(
                    result.x
                )
        if (writer := self._logbook.writer) and result._best:
            place = {"run": result.run, "index": result._best.rank[2]}
            for text in result.warnings:
                writer.recorder.row("warnings", **place, text=text)
        return result

    def _result(self, runs: list[Result]) -> Result:
        result = results.of_study(runs)
        result.log = self.log
        return result

    def _one_run(self, number: int) -> str:
        """Take a run to its end, and return the reason for that."""
        logbook = self._logbook
        self._run = logbook.run(number)
        while True:
            try:
                self._drive(self._run)
                break
            except Diverged:
                self._supervisor.drain(self._run)
                self._run = logbook.run_after_divergence(number)
            except Rewind:
                self._supervisor.drain(self._run)
                logbook.reread()
                self._run = logbook.run(number)
        run, self._run = self._run, None
        self.results.append(results.of_run_so_far(self.study, logbook.seed, run))
        return run.reason

    def _drive(self, run: Run) -> None:
        generation = run.search.generation
        self._supervisor.begin(run, self._is_asynchronous)
        for request in run.requests():
            if self.callback and generation < (generation := run.search.generation):
                self._call_back(run, self.callback)
            self._supervisor.serve(run, request)

    def _call_back(self, run: Run, callback: Callable[[Result], Any]) -> None:
        try:
            if callback(results.of_run_so_far(self.study, self._logbook.seed, run)):
                run.reason = "callback"
        except StopIteration:
            run.reason = "callback"

    def _attach_result(self, error: BaseException) -> None:
        runs = list(self.results)
        if self._run:
            runs.append(results.of_run_so_far(self.study, self._logbook.seed, self._run))
        result = self._result(runs) if runs else None
        vars(error)["result"] = result
        if result and result.has_design:
            error.add_note(
                f"The best design so far has the value {result.fun}: {brief(result.variables)}. "
                "It is this exception's `result`."
            )
