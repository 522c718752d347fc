"""Opens a study's log, new or resumed, and makes the runs that are written into it."""

from __future__ import annotations

import logging
from pathlib import Path

import numpy as np

from designopt.driver.header import check_resumable, describe, new_seed
from designopt.driver.replay import Replay
from designopt.driver.result import violations
from designopt.driver.run import Imports, Run
from designopt.errors import InputError
from designopt.problem.scores import Array
from designopt.runlog.journal import journal_path
from designopt.runlog.log import Log
from designopt.runlog.reading import read
from designopt.runlog.writer import Writer
from designopt.study.imports import earlier_results
from designopt.study.study import Study

_logger = logging.getLogger("designopt")


class Logbook:
    """Creating one takes the log's lock, if there is a log, and changes nothing until `begin`."""

    def __init__(self, study: Study, path: Path | None, resume: bool, overwrite: bool) -> None:
        self._study = study
        self.writer = Writer(path) if path else None
        #: What the log held when it was last read.
        self.earlier: Log | None = None
        #: What tells it from other logs of its name, once it has been begun.
        self.identity = ""
        #: The results to import, if they come from the very log that this one replaces.
        self._replaced: Imports | None = None
        try:
            if self.writer and self.writer.exists:
                self.earlier = _read_earlier(study, self.writer.path, resume, overwrite)
            if self.earlier:
                self.seed, starts = self.earlier.header.seed, self.earlier.header.starts
                self._recall_sizes(self.earlier)
                self._starts = np.reshape(starts, (len(starts), len(study.space.labels)))
            else:
                self.seed = new_seed() if study.settings.seed is None else study.settings.seed
                self._starts = study.starts()
                _warn_of_screened(study, self._starts)
                source = study.settings.start_from
                if path and isinstance(source, Path) and _is_same(study.folder / source, path):
                    self._replaced = list(earlier_results(study))
            study.goal.usual_sizes.starts = len(self._starts)
        except BaseException:
            self.close()
            raise

    def begin(self) -> None:
        if self.writer:
            header, files = describe(self._study, self.writer.path, self.seed, self._starts)
            if self.earlier:
                header.created = self.earlier.header.created
            self.identity = header.created  # to the microsecond
            self.writer.begin(header, files, self.earlier)

    def run(self, number: int, afresh: bool = False) -> Run:
        """A run that goes on from the log: by replay or, with `afresh`, from its archive."""
        replay = Replay(self.earlier, number, afresh) if self.earlier else None
        imports = () if replay and replay.has_begun else self._imports(number)
        # Run 1 settles them for the study, and its replay does so again.
        if self.earlier and replay and (replay.restart or number > 1):
            self._recall_sizes(self.earlier)
        elif number == 1:
            self._study.goal.usual_sizes.adopt(None)
        recorder = self.writer.recorder if self.writer else None
        run = Run(self._study, number, self.seed, self._starts, imports, recorder, replay)
        run.scorekeeper.is_proven = self.has_success
        return run

    def run_after_divergence(self, number: int) -> Run:
        _logger.warning(
            "%s: the replay of run %d has diverged from the log, as it may on another processor or "
            "with another version of designopt or numpy. The search goes on from every logged "
            "evaluation.",
            self.writer and self.writer.path,
            number,
        )
        self.reread()
        return self.run(number, afresh=True)

    def reread(self) -> None:
        if self.writer:
            self.earlier = read(self.writer.path)

    @property
    def has_success(self) -> bool:
        return bool(self.earlier and (self.earlier.evaluations["status"] == 0).any())

    def close(self) -> None:
        if self.writer:
            self.writer.close()

    def _recall_sizes(self, log: Log) -> None:
        if (sizes := self._study.goal.usual_sizes).is_open:
            sizes.adopt(log.goal.usual_sizes.settled)

    def _imports(self, number: int) -> Imports:
        """Every run gets what the first did, whatever has become of its source since."""
        if self._replaced is not None:
            return self._replaced
        log = self.earlier
        if log and len(log.tables["budgets"]["run"]):
            table, rows = log.evaluations, log.rows(1)
            batches = log.batches(rows[table["imported"][rows]])
            return ((table["designs"][some], outputs) for some, outputs in batches)
        return earlier_results(self._study, explain=number == 1)


def _is_same(source: Path, log: Path) -> bool:
    return source.resolve() in (log.resolve(), journal_path(log).resolve())


def _read_earlier(study: Study, path: Path, resume: bool, overwrite: bool) -> Log | None:
    if overwrite:
        own = [study.path, *study.plugins, *study.input_files, *study.data_files.values()]
        if path.resolve() in [file.resolve() for file in own if file]:
            raise InputError(f"{path}: is one of the study's own files. Name another log.")
        return None
    if not resume:
        raise InputError(
            f"{path if path.exists() else journal_path(path)}: exists already. "
            "Go on with --resume, replace it with --overwrite, "
            "or name another log with -o."
        )
    earlier = read(path)
    check_resumable(earlier.header, study, path, bool(earlier.evaluations["fine"].any()))
    if study.settings.start_from and not _starts_alike(study, earlier):
        _logger.warning("%s goes on from its own start designs: start_from is not used.", path)
    return earlier


def _starts_alike(study: Study, log: Log) -> bool:
    try:
        return bool(study.starts().tolist() == log.header.starts)
    except InputError:  # the file is no longer needed, and may be gone
        return False


def _warn_of_screened(study: Study, starts: Array) -> None:
    broken = np.flatnonzero((study.goal.screen(starts) > 0).any(axis=1))
    if len(broken):
        which = "The start design" if len(starts) == 1 else f"Start design {broken[0] + 1}"
        more = f" So are {len(broken) - 1} more." * (len(broken) > 1)
        margins = study.goal.margins(starts[broken[0]], {})
        _logger.warning("%s is left out: it breaks %s.%s", which, violations(margins), more)
