"""The copy of a result that a worker leaves on disk, before it sends the result itself.

The study's own process logs nothing while a scheme chooses or the HDF5 file is written. Without
the copies, a kill at such a time would cost all that had finished meanwhile.
"""

from __future__ import annotations

import math
import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from designopt.evaluation.outcomes import Block, Request
from designopt.runlog import journal

#: A copy takes about 1% of this, and a quicker simulation gets none.
_WORTHWHILE_SECONDS = 0.01


def is_worth_a_copy(request: Request, seconds: float) -> bool:
    return bool(request.inbox) and seconds >= _WORTHWHILE_SECONDS


def leave_copy(request: Request, block: Block) -> None:
    """`block` holds the outputs for all of `request`."""
    arrays = [block.indices, request.designs, block.seconds, *block.outputs.values()]
    forms = [(array.shape, array.dtype.str) for array in arrays]
    meta = {"kind": "copy", "run": request.run, "outputs": list(block.outputs), "forms": forms}
    payload = b"".join([journal.encode(meta), *(array.tobytes() for array in arrays)])
    # A cluster's machine may not see the folder. The result is sent in any case.
    with suppress(OSError, struct.error):
        path = Path(request.inbox, f"{request.run}-{block.indices[0]}")
        path.write_bytes(journal.MAGIC + journal.frame(payload))


def remove_copies(inbox: str, run: int, block: Block) -> None:
    """Those of a block, which is one worker's whole answer or is gathered from single ones."""
    if block.seconds.sum() >= _WORTHWHILE_SECONDS:
        for index in {block.indices[0], *block.indices[block.seconds >= _WORTHWHILE_SECONDS]}:
            with suppress(OSError):
                os.unlink(os.path.join(inbox, f"{run}-{index}"))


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
