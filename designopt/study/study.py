"""A study, checked as far as it can be without running a simulator."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from designopt.errors import InputError, at
from designopt.files.imports import python_files
from designopt.files.options import InputFile, Options, parse, split_use
from designopt.plugin.objective import Context, Objective
from designopt.plugin.registry import Registry, installed
from designopt.plugin.scheme import Scheme, Search
from designopt.problem.budget import Budget
from designopt.problem.goal import Goal, read_goal
from designopt.problem.scores import Array
from designopt.problem.space import Space
from designopt.problem.tolerance import Tolerance
from designopt.study.cases import check_cases
from designopt.study.data import read_data
from designopt.study.file import override, plain, read_study
from designopt.study.function import Function
from designopt.study.settings import Settings
from designopt.study.slurm import Slurm
from designopt.study.stages import check_stage, read_fine, read_tolerance, with_fine
from designopt.study.stamp import Stamp, sha256
from designopt.study.starts import located, start_designs

DEFAULT_SCHEME = "auto"
EVALUATIONS_PER_VARIABLE = 1000


class _Tables(Options):
    plugins: list[InputFile] | InputFile = []
    objective: Any = None
    variables: dict[str, Any] = {}
    cases: dict[str, Any] = {}
    data: dict[str, Any] = {}
    quantities: dict[str, Any] = {}
    goal: dict[str, Any] = {}
    fine: dict[str, Any] = {}
    search: Any = {}
    run: dict[str, Any] = {}
    slurm: dict[str, Any] = {}


@dataclass
class Study:
    """Every part of a study, as objects and as the tables that they were made from."""

    #: The file, if there is one, and its text.
    path: Path | None
    text: str
    folder: Path
    plugins: list[Path]
    registry: Registry
    #: What a log's header holds of the study, with the defaults that the objective supplies.
    tables: dict[str, Any]
    objective: Objective
    space: Space
    goal: Goal
    scheme: Scheme
    settings: Settings
    slurm: Slurm
    #: The file of each entry of `[data]` that has one. Its numbers are in `tables`.
    data_files: dict[str, Path]
    #: Whether the objective is a registered one, and not an instance that Python code passed.
    is_named: bool = True
    #: The same study with the changes of `[fine]`.
    fine: Study | None = None
    tolerance: Tolerance | None = None

    @property
    def has_stage(self) -> bool:
        """Whether a stage follows each run's search."""
        return bool(self.fine or self.tolerance)

    @property
    def fine_evaluations(self) -> int:
        return int(self.tables["fine"].get("evaluations", 0))

    def refined(self, settings: Mapping[str, Any]) -> Study:
        """The study with the changes of `[fine]`, and then `settings`, laid over it."""
        tables = {name: self.tables[name] for name in _Tables.model_fields if name in self.tables}
        tables |= {
            "plugins": self.plugins,
            "objective": tables["objective"] if self.is_named else self.objective.model_copy(),
            "goal": {key: texts for key, texts in tables["goal"].items() if key != "tolerance"},
            "search": self.scheme,
            "run": self.settings.model_dump(exclude_none=True),
            "slurm": self.slurm.model_dump(exclude_unset=True),
        }
        fine = tables.pop("fine")
        return build(with_fine(tables, fine), settings, folder=self.folder)

    def limits(self) -> dict[str, Any]:
        """What ends a run. A finished run goes on only if these change."""
        return self.settings.limits() | ({"fine": self.fine_evaluations} if self.fine else {})

    def at(self, table: str) -> AbstractContextManager[None]:
        """Name the file and `table` in any InputError raised inside."""
        return _place(self.path, table)

    def context(self, all_outputs: bool = False) -> Context:
        return make_context(self.folder, self.space, self.goal, all_outputs)

    def starts(self) -> Array:
        source = self.settings.start_from
        with self.at("run"), at("start_from:"):
            if isinstance(source, Path):
                source = located(source, self.folder)
            return start_designs(self.space, source, self.goal)

    @cached_property
    def hints(self) -> Mapping[str, Any]:
        with self.at("objective"):
            return self.objective.hints()

    def plugin_files(self) -> list[list[Path]]:
        """Each of the study's plugins, with the local modules that it imports."""
        return [python_files(path, path.parent) for path in self.plugins]

    @cached_property
    def input_files(self) -> list[Path]:
        """The files that decide what the objective returns."""
        with self.at("objective"):
            named = [*_paths(self.objective), *self.objective.input_files(), *self.settings.files]
            for path in named:
                if self.folder.is_relative_to(os.path.abspath(self.folder / path)):
                    raise InputError(
                        f"the input folder {path} holds the study, and would hold its log too. "
                        "Name the files in it one by one."
                    )
        lineage = type(self.objective).__mro__
        origins = {getattr(sys.modules.get(cls.__module__), "__file__", "") for cls in lineage}
        named += [
            f for plugin in self.plugin_files() if origins & {*map(str, plugin)} for f in plugin
        ]
        named += self.fine.input_files if self.fine else []
        found = (file for path in named for file in _files_in(self.folder / path))
        return list(dict.fromkeys(Path(os.path.abspath(file)) for file in found))

    @cached_property
    def digests(self) -> dict[Path, str]:
        return {path: sha256(path) for path in self.input_files}

    def stamps(self) -> list[Stamp]:
        return [Stamp(path, digest) for path, digest in self.digests.items()]


def make_context(folder: Path, space: Space, goal: Goal, all_outputs: bool) -> Context:
    return Context(folder, space, None if all_outputs or not goal.formulas else goal.needed, goal)


def _paths(options: Options) -> Iterator[Path]:
    """The values of InputFile options, which are the absolute paths."""
    waiting: list[Any] = [options]
    while waiting:
        value = waiting.pop()
        if isinstance(value, Path) and value.is_absolute():
            yield value
        elif isinstance(value, Options):
            waiting += [getattr(value, name) for name in type(value).model_fields]
        elif isinstance(value, dict | list | tuple):
            waiting += value.values() if isinstance(value, dict) else value


def _files_in(path: Path) -> list[Path]:
    inside = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [file for file in inside if file.is_file() and "__pycache__" not in file.parts]


def _place(path: Path | None, table: str = "") -> AbstractContextManager[None]:
    return at(f"{f'{path}: ' if path else ''}{f'[{table}]' if table else ''}".strip())


def load(
    source: str | os.PathLike[str] | Mapping[str, Any], settings: Mapping[str, Any] | None = None
) -> Study:
    """A study from its file or from tables, with `settings` (by dotted key) laid over it."""
    if isinstance(source, Mapping):
        return build(source, settings)
    path = Path(source)
    text, tables = read_study(path)
    return build(tables, settings, path, text)


def build(
    written: Mapping[str, Any],
    overrides: Mapping[str, Any] | None = None,
    path: Path | None = None,
    text: str = "",
    folder: Path | None = None,
) -> Study:
    folder = folder or Path(os.path.abspath(path.parent if path else "."))
    with _place(path):
        top = parse(_Tables, override(written, overrides or {}), folder)
        if top.objective is None:
            raise InputError("has no [objective] table. `designopt init` writes a study to follow.")
        plugins = top.plugins if isinstance(top.plugins, list) else [top.plugins]
        with at("plugins:"):
            registry = installed().with_files(plugins)
    with _place(path, "objective"):
        objective = parse(Objective, top.objective, folder, registry)
        tables = {
            "objective": _table(top.objective),
            "variables": plain(top.variables or objective.default_variables()),
            "derived": plain(objective.quantities()),
            "cases": plain(top.cases),
            "quantities": plain(top.quantities),
        }
        default_goal = objective.default_goal()
        outputs = objective.output_names()
    with _place(path, "variables"):
        space = _space(tables["variables"], objective)
    if top.cases:
        with _place(path, "cases"):
            check_cases(tables["cases"], space)
            space = Space(tables["variables"], tables["cases"])
    with _place(path, "goal"):
        tables["goal"] = read_goal(top.goal)
        if not tables["goal"].keys() & {"minimize", "maximize"}:
            tables["goal"] = read_goal(default_goal) | tables["goal"]
    with _place(path, "data"):
        tables["data"], data_files = read_data(top.data, folder, str([top.quantities, top.goal]))
    with _place(path):
        goal = Goal.of(tables, space)
    if outputs is not None:
        with _place(path, "goal"):
            goal.check_outputs(outputs)
    with _place(path, "run"):
        settings = _settings(top.run, folder, space, goal)
    with _place(path, "slurm"):
        slurm = parse(Slurm, top.slurm)
    with _place(path, "search"):
        search = named_search(top.search)
        scheme = parse(Scheme, search, folder, registry)
        tables["search"] = _table(search)
    parts = objective, space, goal, scheme, settings, slurm, data_files
    study = Study(path, text, folder, plugins, registry, tables, *parts)
    study.is_named = top.objective is not objective
    budget = Budget(settings.evaluations, settings.generations)
    probe = Search(space, goal, budget, np.random.default_rng(0), study.hints)
    with study.at("search"):
        scheme.check(probe)
    _add_stage(study, top.fine)
    return study


def _add_stage(study: Study, fine: Mapping[str, Any]) -> None:
    tables, space, goal = study.tables, study.space, study.goal
    with study.at("goal"), at("tolerance:"):
        study.tolerance = read_tolerance(tables["goal"].get("tolerance", []), space, goal)
        if study.tolerance:
            check_stage(goal, study.settings)
    with study.at("fine"):
        tables["fine"] = read_fine(fine, space)
        if not tables["fine"]:
            return
        check_stage(goal, study.settings)
        if not study.is_named and "objective" in tables["fine"]:
            raise InputError("objective: cannot change an objective that Python code has made.")
        study.fine = study.refined({"run.workers": 1})
        if study.fine.space.labels != space.labels:
            raise InputError("must leave the variables that are searched as they are.")


def _space(variables: Mapping[str, Any], objective: Objective) -> Space:
    if not variables and type(objective).default_variables is Objective.default_variables:
        raise InputError("is missing. Write a line for each, such as x = { min = 0, max = 1 }.")
    space = Space(variables)
    for name, variable in space.variables.items() if not space.dimension else ():
        is_pair = variable.kind == "fixed" and variable.size == 2 and variable.is_numeric
        if is_pair and variable.value[0] < variable.value[1]:
            raise InputError(
                f"{name}: a list is a fixed value, so nothing varies. For a range, write "
                "{{ min = {}, max = {} }}.".format(*variable.value)
            )
    return space


def _settings(table: Mapping[str, Any], folder: Path, space: Space, goal: Goal) -> Settings:
    settings = parse(Settings, table, folder)
    if settings.target is not None and len(goal.signs) > 1:
        raise InputError("target: a goal with several objectives has no single value to reach.")
    if (settings.evaluations, settings.generations, settings.seconds) == (None, None, None):
        settings.evaluations = EVALUATIONS_PER_VARIABLE * max(space.dimension, 1)
    return settings


def named_search(search: Any) -> Any:
    """The `[search]` table, with the default scheme if it names none."""
    unnamed = isinstance(search, Mapping) and "use" not in {str(key).lower() for key in search}
    return {"use": DEFAULT_SCHEME, **search} if unnamed else search


def _table(entry: Any) -> dict[str, Any]:
    """A plugin's table. An instance from Python is named after its class."""
    if isinstance(entry, Function):
        return {"use": "function", "name": getattr(entry.function, "__qualname__", "")}
    if isinstance(entry, Options):
        given = {key: _option(getattr(entry, key)) for key in sorted(entry.model_fields_set)}
        return {"use": type(entry).__name__.strip("_").lower(), **given}
    name, options = split_use(entry)
    return {"use": name, **_option(options)}


def _option(value: Any) -> Any:
    """An option's value as a log holds it. A function or other object is known by its name."""
    if isinstance(value, Options):
        return _table(value)
    if isinstance(value, Mapping):
        return {str(key): _option(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_option(item) for item in value]
    if isinstance(value, str | int | float | Path | np.ndarray | np.generic | None):
        return plain(value)
    return getattr(value, "__qualname__", type(value).__qualname__)
