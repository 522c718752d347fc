"""The copy of a result that a worker leaves on disk, before it sends the result itself.

The study's own process logs nothing while a scheme chooses or the HDF5 file is written. Without
the copies, a kill at such a time would cost all that had finished meanwhile. They are plain
files beside the log, so that whoever copies `LOG*` gets them too.
"""

from __future__ import annotations

import glob
import math
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from designopt.evaluation.outcomes import Block, Request
from designopt.runlog import journal

#: A copy takes about 1% of this, and a quicker simulation gets none.
_WORTHWHILE_SECONDS = 0.01
#: What follows the log's name in a copy's.
_INFIX = ".result-"


def inbox_of(log: Path, identity: str) -> str:
    """How the paths of a log's copies begin. A cluster's machine may have another log there."""
    return f"{log.absolute()}{_INFIX}{zlib.crc32(identity.encode()):08x}-"


def copies_beside(log: Path) -> list[Path]:
    """Those of any log that has had this name."""
    return list(log.absolute().parent.glob(f"{glob.escape(log.name)}{_INFIX}{'[0-9a-f]' * 8}-*"))


def is_worth_a_copy(request: Request, seconds: float) -> bool:
    """A cluster's machine may not see the log's folder, and nobody would remove a copy there."""
    if not request.inbox or seconds < _WORTHWHILE_SECONDS:
        return False
    return os.path.exists(f"{request.inbox.rpartition(_INFIX)[0]}.lock")


def leave_copy(request: Request, block: Block) -> None:
    """`block` holds the outputs for all of `request`."""
    arrays = [block.indices, request.designs, block.seconds, *block.outputs.values()]
    forms = [(array.shape, array.dtype.str) for array in arrays]
    meta = {"kind": "copy", "run": request.run, "outputs": list(block.outputs), "forms": forms}
    payload = b"".join([journal.encode(meta), *(array.tobytes() for array in arrays)])
    with suppress(OSError, struct.error):  # the result is sent in any case
        path = Path(f"{request.inbox}{request.run}-{block.indices[0]}")
        path.write_bytes(journal.MAGIC + journal.frame(payload))


def remove_copies(inbox: str, run: int, block: Block) -> None:
    """Those of a block, which is one worker's whole answer or is gathered from single ones."""
    if block.seconds.sum() >= _WORTHWHILE_SECONDS:
        for index in {block.indices[0], *block.indices[block.seconds >= _WORTHWHILE_SECONDS]}:
            with suppress(OSError):
                os.unlink(f"{inbox}{run}-{index}")


def read_copy(path: Path) -> Iterator[tuple[Request, Block]]:
    """Nothing, if a kill has cut it short."""
    with suppress(OSError), path.open("rb") as file:
        for meta, data, _ in journal.Cursor().records(file):
            arrays, start = [], 0
            for shape, dtype in meta["forms"]:
                arrays.append(np.frombuffer(data, dtype, math.prod(shape), start).reshape(shape))
                start += arrays[-1].nbytes
            indices, designs, seconds, *outputs = arrays
            named = dict(zip(meta["outputs"], outputs, strict=True))
            yield Request(meta["run"], indices, designs), Block(indices, seconds, named)
