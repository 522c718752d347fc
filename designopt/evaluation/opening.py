"""Chooses and starts the evaluator that a study asks for."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from designopt.errors import InputError, RunError
from designopt.evaluation.evaluator import Evaluator
from designopt.evaluation.inline import Inline
from designopt.evaluation.objective_spec import ObjectiveSpec
from designopt.evaluation.outcomes import failure_of
from designopt.study.study import Study


def is_isolated(study: Study, isolate: bool) -> bool:
    """Whether the objective runs in other processes: only there can it be timed out."""
    settings = study.settings
    return bool(isolate or settings.workers > 1 or settings.timeout or settings.cluster)


def open_evaluator(
    study: Study,
    work: Path,
    isolate: bool = True,
    all_outputs: bool = False,
    echo: Callable[[bytes], Any] | None = None,
    beside: Evaluator | None = None,
    stop: Path | None = None,
) -> Evaluator:
    """Check and load the objective. Evaluations that need a directory get one under `work`.

    On a cluster, it shares the workers of the evaluator `beside`, and gives up waiting for a
    worker once the file `stop` exists.
    """
    objective, settings = study.objective, study.settings
    spec = ObjectiveSpec.of(study, work, all_outputs)
    if settings.cluster:
        try:
            from designopt.evaluation.cluster import Cluster
        except ImportError:
            hint = 'Install the extra: pip install ".[cluster]"'
            raise InputError(f"a cluster needs Dask. {hint}") from None
        return Cluster(study, spec, beside, stop)
    with study.at("objective"):
        context = study.context(all_outputs)
        try:
            objective.check(context)
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(f"the objective's check failed: {failure_of(error)}") from error
    if (outputs := objective.output_names()) is not None:  # compiling may have settled them
        with study.at("goal"):
            study.goal.check_outputs(outputs)
    with study.at("objective"):
        if not is_isolated(study, isolate):
            return Inline(objective, context, spec.work, settings.retries)
        from designopt.evaluation.pool import Pool

        return Pool(spec, settings, objective.is_vectorized(), echo)
