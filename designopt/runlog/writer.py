"""Keeps a log on disk while a study runs: appends to the journal, and publishes the HDF5 file."""

from __future__ import annotations

import io
import logging
import shutil
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from designopt.errors import InputError, RunError
from designopt.runlog import journal
from designopt.runlog.log import Header, Log
from designopt.runlog.reading import Follower
from designopt.runlog.records import Recorder
from designopt.system import files as system

#: A record outlives the process at once, and a power cut after this long at the most.
_SYNC_SECONDS = 1.0
#: The HDF5 file is rewritten this often, or less often if that would take over 5% of the time.
_PUBLISH_SECONDS = 10.0
#: It is first written after this long, unless the journal has grown by this much: then evaluations
#: are so cheap that the study may well be over before the usual time.
_FIRST_PUBLISH_SECONDS, _FIRST_PUBLISH_BYTES = 0.05, 300_000
#: Past this size of journal it is written only at the end, since the run waits meanwhile.
_PUBLISH_BYTES = 100_000_000


def work_path(log: Path) -> Path:
    """Where the directories of a log's evaluations are."""
    return log.with_name(f"{log.name}.work")


class Writer:
    """The only writer of a log. Creating one takes the log's lock, and changes nothing else."""

    def __init__(self, path: Path) -> None:
        if path.is_dir() or path.suffix == ".journal":
            raise InputError(f"{path}: cannot be a log. Name a file, such as study.h5.")
        self.path = path
        self.recorder = Recorder(self._append)
        self._log = path = path.absolute()  # a simulator or a callback may change the directory
        self._journal = journal.journal_path(path)
        self._temporary = path.with_name(f"{path.name}.tmp")
        self._replaced = path.with_name(f"{path.name}.replaced")
        self._file: io.FileIO | None = None
        self._unsynced = False
        #: The journal's size: now, when the HDF5 file was last written, and too large to write it.
        self._size = self._published = self._too_large = 0
        self._sync_at = self._publish_at = 0.0
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = system.Lock(path.with_name(f"{path.name}.lock"))
        except BlockingIOError:
            raise InputError(f"{self.path}: another designopt is writing this log.") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written: {error.strerror}.") from None

    @property
    def exists(self) -> bool:
        return self._log.exists() or self._journal.exists()

    def begin(self, header: Header, files: Mapping[str, bytes], earlier: Log | None) -> None:
        """Start a journal that goes on from `earlier`, or else put any old log aside."""
        with self._writing():
            self._file = io.FileIO(self._temporary, "w")
            try:
                self._write(journal.MAGIC)
                self.recorder.header(header, files)
                if earlier:
                    self.recorder.copy(earlier)
                system.sync(self._file.fileno())
            finally:
                self._close_journal()  # Windows renames no open file
            if earlier and earlier.damage:
                self._keep_damaged()
            if not earlier:
                self.commit()
                self._replaced.mkdir()
                for part in self._parts():
                    if part.exists():
                        system.replace(part, self._replaced / part.name)
            system.replace(self._temporary, self._journal)
            self._file = io.FileIO(self._journal, "a")
            system.sync_folder(self._log.parent)
        self._publish_at = time.monotonic() + _FIRST_PUBLISH_SECONDS
        self._too_large = min(self._size + _FIRST_PUBLISH_BYTES, _PUBLISH_BYTES)

    def commit(self) -> None:
        """Let go of the log that `begin` put aside."""
        shutil.rmtree(self._replaced, ignore_errors=True)

    def withdraw(self) -> None:
        """Undo `begin`, for a study that has turned out to be bad input."""
        if self._file is None or not self._replaced.exists():
            return
        self._close_journal()
        shutil.rmtree(work_path(self._log), ignore_errors=True)
        for part in self._parts():
            system.remove(part)
            with suppress(FileNotFoundError):
                system.replace(self._replaced / part.name, part)

    def tick(self, urgent: bool = False) -> None:
        """Do what is due. With `urgent`, make sure that every record is on the disk itself."""
        now = time.monotonic()
        if self._unsynced and self._file is not None and (urgent or now >= self._sync_at):
            with self._writing():
                system.sync(self._file.fileno())
            self._unsynced, self._sync_at = False, now + _SYNC_SECONDS
        if now >= self._publish_at and self._published < self._size:
            if self._size < self._too_large:
                with suppress(OSError, InputError):  # the journal has it all
                    self._publish(patient=False)
            took, self._too_large = time.monotonic() - now, _PUBLISH_BYTES
            self._publish_at = now + max(_PUBLISH_SECONDS, 20 * took)

    def close(self) -> None:
        """Leave one HDF5 file or, if there is no room for it, the journal."""
        try:
            if self._file is not None:
                self._close_journal()
                if self._publish(patient=True).damage:
                    self._keep_damaged()
                system.sync_folder(self._log.parent)
                system.remove(self._journal)
        except (OSError, InputError) as error:
            logging.getLogger("designopt").warning(
                "%s could not be brought up to date (%s). Keep %s, which holds every evaluation.",
                self.path,
                getattr(error, "strerror", error),
                journal.journal_path(self.path),
            )
        finally:
            system.remove(self._temporary)
            self.commit()
            self._lock.release()

    def _parts(self) -> tuple[Path, ...]:
        return self._log, self._journal, work_path(self._log)

    def _close_journal(self) -> None:
        file, self._file = self._file, None
        if file:
            file.close()

    def _append(self, payload: bytes) -> None:
        try:
            self._write(journal.frame(payload))
        except OSError as error:
            raise self._failure(error) from None
        self._unsynced = True

    def _write(self, data: bytes) -> None:
        self._size += len(data)
        while data and self._file is not None:
            data = data[self._file.write(data) :]

    def _publish(self, patient: bool) -> Log:
        """With `patient`, wait a little for a reader that keeps the old file from going."""
        from designopt.runlog import hdf5

        log = Follower(self._log).read(is_final=True)
        try:
            hdf5.write(log, self._temporary)
            system.replace(self._temporary, self._log, patient=patient)
            self._published = self._size
        finally:
            system.remove(self._temporary)
        return log

    def _keep_damaged(self) -> None:
        """Copy the journal, since what could not be read may yet be recovered by other means."""
        names = (self._journal.with_suffix(f".damaged-{number}") for number in count(1))
        kept = shutil.copyfile(self._journal, next(name for name in names if not name.exists()))
        logging.getLogger("designopt").warning("The damaged journal is kept as %s.", kept)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> RunError:
        return RunError(
            f"{self.path}: cannot be written: {error.strerror}. Every evaluation logged so far is "
            "safe. Make room, and run again with --resume."
        )
