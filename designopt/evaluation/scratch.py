"""Notices when workers use the same scratch file, by which they would swap results.

What Python code opens is known exactly. What compiled code and programs write is guessed at, by
looking at the study's folder.
"""

from __future__ import annotations

import logging
import math
import os
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any

_PROGRAM_STARTS = frozenset({"subprocess.Popen", "os.system", "os.posix_spawn", "os.spawn"})
_EVENTS = _PROGRAM_STARTS | {"open", "os.rename", "tempfile.mkdtemp"}
#: A file's time comes from a coarser clock than `time.time`.
_CLOCK_SECONDS = 0.02
#: The folder is looked at only early in a study, and with pauses.
_LOOKS, _LOOK_SECONDS = 40, 0.1
#: A scratch file is rewritten at least so often in all, and in such a share of the looks. A file
#: that someone is editing is not.
_REWRITES, _REWRITTEN_SHARE = 2, 0.2
#: Logs and databases, which are made to be shared, and names that may hold a worker's number.
_NO_SCRATCH = re.compile(r"\.(h5|db|sqlite|lock)|^\.|^(?!fort\.).*\d")

_logger = logging.getLogger("designopt")


class Use(IntEnum):
    """What an evaluation has done with a file."""

    #: It has written the file anew.
    WRITTEN = 1
    #: It, or a program that it started, may have read what it or that program wrote.
    READ_BACK = 2
    #: Read back from its program, in the common folder and with no number in its name.
    COMMON = 3


class FileWatch:
    """In a worker: reports, just before it happens, each use of a file by Python code."""

    def __init__(self, report: Callable[[str, Use], None], private: Path) -> None:
        """Files under `private` are in an evaluation's own directory."""
        self.uses: dict[str, Use] = {}
        self._harmless: set[str] = set()
        self._report = report
        #: The folders of this evaluation alone: `private`, and the temporary ones that it has made.
        self._private: tuple[str, ...] = (f"{private}{os.sep}",)
        self._folder = os.getcwd()
        self._pid = os.getpid()
        self._began = math.inf
        self._has_started_program = False
        sys.addaudithook(self._hear)

    @property
    def has_read_back(self) -> bool:
        return any(use >= Use.READ_BACK for use in self.uses.values())

    def begin(self) -> None:
        """An evaluation starts."""
        self.uses, self._harmless, self._private = {}, set(), self._private[:1]
        self._has_started_program, self._began = False, time.time()

    def end(self) -> None:
        self._began = math.inf

    def _hear(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event not in _EVENTS or self._began == math.inf or os.getpid() != self._pid:
            return
        with suppress(OSError, TypeError, ValueError):  # no such file, or a descriptor
            if event == "open":
                self._opened(_absolute(arguments[0]), arguments[2])
            elif event == "os.rename":
                self._opened(_absolute(arguments[1]), os.O_TRUNC)
            elif event == "tempfile.mkdtemp":
                self._private += (f"{_absolute(arguments[0])}{os.sep}",)
            else:
                self._has_started_program = True
                for path in filter(os.path.isfile, list(self.uses)):
                    if os.path.getsize(path):  # an empty one is for the program to print to
                        self._note(path, Use.READ_BACK)

    def _opened(self, path: str, flags: int) -> None:
        if flags & (os.O_APPEND | os.O_EXCL):  # a log of calls, a lock, or a new name of its own
            self._harmless.add(path)
        if path in self._harmless or path.startswith(self._private) or "__pycache__" in path:
            return
        if flags & os.O_TRUNC:
            if os.path.isfile(path) or not os.path.exists(path):  # and so no device
                self._note(path, Use.WRITTEN)
        elif path in self.uses:
            self._note(path, Use.READ_BACK)
        elif self._has_started_program and _is_written_since(path, self._began):
            folder, name = os.path.split(path)
            is_common = folder == self._folder and not any(map(str.isdigit, name))
            self._note(path, Use.COMMON if is_common else Use.READ_BACK)

    def _note(self, path: str, use: Use) -> None:
        if use > self.uses.get(path, 0):
            self.uses[path] = use
            self._report(path, use)


def _absolute(path: Any) -> str:
    return os.path.abspath(os.fsdecode(path))


def _is_written_since(path: str, moment: float) -> bool:
    if not os.path.isfile(path) or not os.path.getsize(path):  # as are those of /proc
        return False
    return moment - _CLOCK_SECONDS <= os.path.getmtime(path) <= time.time() + _CLOCK_SECONDS


class _FolderWatch:
    """Finds the files of a folder that are rewritten again and again, as against appended to."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._seen: dict[str, os.stat_result] = {}
        self._rewrites: Counter[str] = Counter()
        self._looks, self._looked_at = 0, -math.inf

    def look(self) -> list[str]:
        if self._looks == _LOOKS or time.monotonic() - self._looked_at < _LOOK_SECONDS:
            return []
        with suppress(OSError), os.scandir(self._folder) as entries:
            for entry in entries:
                if entry.is_file() and not _NO_SCRATCH.search(entry.name):
                    now = os.stat(entry.path)
                    old, self._seen[entry.path] = self._seen.get(entry.path, now), now
                    is_rewritten = now.st_mtime != old.st_mtime and now.st_size <= old.st_size
                    self._rewrites[entry.path] += is_rewritten
        self._looks, self._looked_at = self._looks + 1, time.monotonic()
        enough = max(_REWRITES, _REWRITTEN_SHARE * self._looks)
        return [path for path, count in self._rewrites.items() if count >= enough]


class SharedFiles:
    """In the study's process: judges from workers' reports whether a result can be trusted."""

    def __init__(self, folder: Path) -> None:
        #: Whether evaluations must take turns, since the last one used a file that is shared.
        self.is_serial = False
        self._folder = folder
        self._watch = _FolderWatch(folder)
        self._shared: set[str] = set()
        self._warned: set[bool] = set()
        #: For each file and each worker, when it was last done with the file.
        self._ended: dict[str, dict[int, float]] = {}

    def look_around(self) -> None:
        """Call it as evaluations end, if several workers run at once."""
        if not self._warned and (rewritten := self._watch.look()):
            self._warn(rewritten, is_read_back=False)

    def is_spoilt(
        self,
        worker: int,
        began: float,
        uses: Mapping[str, Use],
        others: Mapping[int, tuple[float, Mapping[str, Use]]],
    ) -> bool:
        """Judge a worker's evaluation as it ends.

        `others` has, for each other busy worker, when it began and which files it has used.
        """
        clashing = [
            path
            for path, use in uses.items()
            if any(path in theirs or use is Use.COMMON for _, theirs in others.values())
            or any(w != worker and end > began for w, end in self._ended.get(path, {}).items())
        ]
        oldest = min((since for since, _ in others.values()), default=math.inf)
        self._ended = {p: ends for p, ends in self._ended.items() if max(ends.values()) > oldest}
        for path in uses:
            self._ended.setdefault(path, {})[worker] = time.monotonic()
        read_back = [path for path in clashing if uses[path] >= Use.READ_BACK]
        self._shared.update(read_back)
        if clashing:
            self._warn(read_back or clashing, bool(read_back))
        if read_back or not others:
            self.is_serial = any(uses.get(path, 0) >= Use.READ_BACK for path in self._shared)
        return bool(read_back)

    def _warn(self, paths: list[str], is_read_back: bool) -> None:
        if self._warned & {is_read_back, True}:
            return
        self._warned.add(is_read_back)
        names = " and ".join(path.removeprefix(f"{self._folder}{os.sep}") for path in paths[:2])
        effect = (
            "They would swap results, so they now take turns, and what overlapped is done again."
            if is_read_back
            else "If the simulator reads that, their results are swapped."
        )
        _logger.warning(
            "Several workers write %s at once. %s Give each evaluation its own directory "
            "(`directory = true` in a Python [objective]), or put DESIGNOPT_WORKER in the name.",
            names,
            effect,
        )
