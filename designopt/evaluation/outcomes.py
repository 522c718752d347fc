"""What is asked of an evaluator, and what comes back: outputs, or a failure."""

from __future__ import annotations

import dataclasses
import errno
import math
import os
import reprlib
import traceback
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from designopt.errors import EvaluationError, RunError
from designopt.problem.scores import Array

#: How much of a failure's text is kept, from its end.
DETAIL_CHARACTERS = 4000
_CORE = str(Path(__file__).parents[1]) + os.sep


class Request(NamedTuple):
    """Designs to simulate."""

    run: int
    indices: Array
    designs: Array
    #: No simulation starts after this time, by `time.monotonic`.
    deadline: float = math.inf
    #: How the path begins at which a worker leaves a copy of each result, if it is to.
    inbox: str = ""

    def part(self, rows: Any) -> Request:
        return Request(self.run, self.indices[rows], self.designs[rows], self.deadline, self.inbox)


class Failure(NamedTuple):
    cause: str
    detail: str = ""
    status: str = "failed"

    def after(self, printed: str) -> Failure:
        """With what the simulator printed in front of the detail."""
        both = printed if self.detail.strip() in printed else f"{printed}\n{self.detail}"
        return self._replace(detail=both.strip("\n").rstrip()[-DETAIL_CHARACTERS:])

    def __str__(self) -> str:
        return f"{self.cause}\n{self.detail}".strip()


#: One evaluation: the output "value" alone, named outputs, or a failure.
Outcome = float | dict[str, Any] | Failure


class Block(NamedTuple):
    """Finished evaluations whose outputs have like names and shapes, or that failed alike."""

    indices: Array
    seconds: Array
    #: Each with a leading axis over the evaluations.
    outputs: dict[str, Array]
    failure: Failure | None = None


def outputs_of(
    returned: Any, batch: int | None = None, needed: Collection[str] | None = None
) -> dict[str, Array]:
    """What an objective returned as named arrays of our own, or an EvaluationError.

    What holds no numbers is left out, unless it is `needed`. By default, everything is.
    """
    if type(returned) is np.ndarray and returned.shape == (batch,) and returned.dtype == float:
        return {"value": returned.copy()}
    named = _named(returned, needed)
    if not named:
        raise EvaluationError("the objective returned no outputs")
    outputs = {}
    for name, value in named.items():
        if not isinstance(name, str) or not name:
            raise EvaluationError(f"an output's name must be text, and one is {name!r}")
        if (numbers := _numbers(value)) is None:
            if needed is None or name in needed:
                raise _no_number(name, value)
        elif batch is not None and numbers.shape[:1] != (batch,):
            raise EvaluationError(
                f'the output "{name}" of a vectorized objective needs one row a design',
                f"For {batch} design(s) it has the shape {numbers.shape}.",
            )
        else:
            outputs[name] = numbers
    if not outputs:
        raise _no_number(*next(iter(named.items())))
    return outputs


def _named(returned: Any, needed: Collection[str] | None) -> Mapping[Any, Any]:
    if hasattr(returned, "_asdict"):
        return _spread(returned._asdict())
    if (fields := _fields(returned)) is not None:
        return _spread(fields)
    labelled = _labelled(returned)
    # A goal that reads `value` takes a pandas row or table as one array.
    if labelled and ("value" in labelled or "value" not in (needed or ())):
        return labelled
    return {"value": returned}


def _spread(named: Mapping[Any, Any]) -> dict[Any, Any]:
    """`named`, with the fields of a record inside it as `record_field`."""
    spread = {}
    for name, value in named.items():
        if isinstance(value, float | int | np.ndarray | list) or not (fields := _fields(value)):
            spread[name] = value
        else:
            inner = {f"{name}_{key}": field for key, field in fields.items()}
            spread |= {key: field for key, field in inner.items() if key not in named}
    return spread


def _fields(record: Any) -> Mapping[Any, Any] | None:
    """The contents of a mapping, a record or a network. None for anything else."""
    if isinstance(record, Mapping):
        return record
    if isinstance(record, SimpleNamespace):
        return vars(record)
    kind = type(record)
    if dataclasses.is_dataclass(kind):
        names = [field.name for field in dataclasses.fields(kind)]
    elif hasattr(kind, "__attrs_attrs__"):
        names = [field.name for field in kind.__attrs_attrs__]
    elif hasattr(kind, "model_fields"):  # pydantic
        names = list(kind.model_fields)
    elif all(hasattr(kind, name) for name in ("s", "f", "nports")):
        return _scattering(record.f, record.s)
    else:
        return None
    return {name: getattr(record, name, None) for name in names}


def _scattering(frequency: Array, matrices: Array) -> dict[str, Array]:
    """A scikit-rf Network's frequencies in Hz, and s11, s21, and so on: s1_10 past nine ports."""
    outputs = {"frequency": frequency}
    for j, i in np.ndindex(matrices.shape[1:]):
        outputs[f"s{i + 1}{'_' * (max(i, j) >= 9)}{j + 1}"] = matrices[:, i, j]
    return outputs


def _labelled(table: Any) -> dict[str, Any]:
    """The columns of a pandas row or table, or of a structured array, if text names them."""
    labels = getattr(getattr(table, "dtype", None), "names", None)
    if labels is None and hasattr(table, "iloc"):
        labels = list(table.keys())
    if not labels or not all(isinstance(label, str) for label in labels):
        return {}
    return {label: table[label] for label in labels}


def _numbers(value: Any) -> Array | None:
    """A copy, since a simulator may fill the same buffer again."""
    try:
        if hasattr(value, "filled"):  # a masked array
            value = value.astype(complex if np.iscomplexobj(value) else float).filled(np.nan)
        elif hasattr(value, "detach"):  # a PyTorch tensor
            value = value.detach().cpu().numpy()
        given = np.asarray(value)
        if given.dtype == object and value is not None:
            is_complex = any(isinstance(item, complex | np.complexfloating) for item in given.flat)
            return given.astype(complex if is_complex else float)  # None among numbers is NaN
        if given.dtype.kind in "biufc":
            return given.astype(complex if given.dtype.kind == "c" else float)
    except (TypeError, ValueError, OverflowError):
        pass
    return None


def _no_number(name: str, value: Any) -> EvaluationError:
    what = "None" if value is None else f"a {type(value).__name__}"
    return EvaluationError(
        f'the output "{name}" is {what}, not a number or an array of numbers', reprlib.repr(value)
    )


def failure_of(error: BaseException) -> Failure:
    """An exception in an objective as a failure. A full disk is not the design's fault."""
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        raise disk_full() from None
    if isinstance(error, EvaluationError):
        cause, detail = error.cause, error.detail
    elif isinstance(error, SystemExit):
        cause, detail = f"the simulator called sys.exit({error.code!r})", _traceback(error)
    else:
        cause, detail = f"{type(error).__name__}: {error}".strip(" :"), _traceback(error)
    first, _, rest = cause.strip().partition("\n")
    return Failure(first[:300], (detail or rest)[-DETAIL_CHARACTERS:].rstrip())


def disk_full() -> RunError:
    return RunError("the disk is full. Make room, and run again with --resume.")


def _traceback(error: BaseException) -> str:
    """The lines of the user's own code that led to `error`."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_CORE)]
    return "".join([*traceback.format_list(theirs), *traceback.format_exception_only(error)])


def blocks_of(indices: Array, seconds: Array, outcomes: Sequence[Outcome]) -> Iterator[Block]:
    """Single outcomes, gathered into as few blocks as will hold them."""
    if not outcomes:
        return
    if all(issubclass(kind, float) for kind in set(map(type, outcomes))):
        yield Block(indices, seconds, {"value": np.array(outcomes)})
        return
    groups: dict[Any, list[int]] = {}
    for row, outcome in enumerate(outcomes):
        if isinstance(outcome, dict):
            kind: Any = tuple((name, value.shape, value.dtype) for name, value in outcome.items())
        else:
            kind = outcome if isinstance(outcome, Failure) else None
        groups.setdefault(kind, []).append(row)
    for kind, rows in groups.items():
        members: list[Any] = [outcomes[row] for row in rows]
        if isinstance(kind, Failure):
            yield Block(indices[rows], seconds[rows], {}, kind)
        elif kind is None:
            yield Block(indices[rows], seconds[rows], {"value": np.array(members)})
        else:
            outputs = {name: np.array([member[name] for member in members]) for name, *_ in kind}
            yield Block(indices[rows], seconds[rows], outputs)
