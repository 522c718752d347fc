"""Typed options: the base of every plugin and of every table in a study."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    ClassVar,
    Literal,
    Protocol,
    TypeVar,
    cast,
    get_args,
    get_origin,
)

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from designopt.errors import InputError, suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails


class Plugins(Protocol):
    """Finds the class that a `use` key names."""

    def find(self, kind: str, name: str) -> Any: ...


#: Gives the plugins for options that Python code builds with no study. `designopt.plugin` sets it
#: before any class that needs it exists.
default_plugins: Callable[[], Plugins] = cast(Any, None)


def option(default: Any = ..., description: str = "", **limits: Any) -> Any:
    """Declare an option: its default (`...` if it must be given) and what `designopt list` says.

    `limits` are pydantic's, such as `ge=0` or `lt=1`. An option whose type is a kind of operator
    takes its default as a study would write it: `crossover: Crossover = option("sbx", "...")`.
    """
    return Field(default, description=description, **limits)


def _existing_file(path: Path, info: ValidationInfo) -> Path:
    return locate(path, (info.context or {}).get("folder", Path.cwd()))


def locate(path: Path, folder: Path) -> Path:
    """The file that a study in `folder` means by `path`. InputError if there is none."""
    found = Path(os.path.abspath(folder / path))
    if os.path.exists(found):
        return found
    written = str(path)
    if "\\" in written or not written.isprintable():
        raise InputError(f"no file {written!r}. Write a path with / in place of each backslash.")
    beside = os.listdir(found.parent) if os.path.isdir(found.parent) else []
    same = [name for name in beside if name.lower() == found.name.lower()]
    if len(same) == 1:  # written on a system that ignores letter case
        return found.with_name(same[0])
    hint = suggest(found.name, beside)
    raise InputError(f'no file "{written}". {hint if hint.startswith("Did") else ""}'.strip())


#: The type of an option that names a file or folder, relative to the study. It arrives absolute.
InputFile = Annotated[Path, AfterValidator(_existing_file)]


class Options(BaseModel):
    """A table of options, declared as annotated fields. Unknown keys are refused."""

    model_config = ConfigDict(
        extra="forbid",
        allow_inf_nan=False,
        validate_default=True,
        defer_build=True,
        arbitrary_types_allowed=True,
        protected_namespaces=(),
    )

    #: Set on the base class of each kind of plugin, where a study names one with `use`.
    _kind: ClassVar[str | None] = None
    #: What other programs call some of the keys, for the hint that follows an unknown one.
    _known_elsewhere: ClassVar[Mapping[str, str]] = {}

    @model_validator(mode="wrap")
    @classmethod
    def _read_table(cls, data: Any, handler: Any, info: ValidationInfo) -> Any:
        if isinstance(data, cls):
            return data
        if kind := cls.__dict__.get("_kind"):
            return _named_plugin(kind, data, info.context or {})
        return handler(_known_keys(cls, data) if isinstance(data, Mapping) else data)


def split_use(data: Any) -> tuple[str, dict[str, Any]]:
    """The name and the options in `"name"` or `{ use = "name", ... }`."""
    if isinstance(data, str):
        return data, {}
    if isinstance(data, Mapping):
        options = {key: value for key, value in data.items() if str(key).lower() != "use"}
        names = [value for key, value in data.items() if key not in options]
        if len(names) == 1 and isinstance(names[0], str):
            return names[0], options
    raise InputError(f'expected a name, or a table with use = "name"; found {_shown(data)}.')


def _named_plugin(kind: str, data: Any, context: Mapping[str, Any]) -> Options:
    name, options = split_use(data)
    plugin = (context.get("registry") or default_plugins()).find(kind, name)
    return plugin.model_validate(options, context=context)


def _known_keys(model: type[Options], data: Mapping[Any, Any]) -> dict[str, Any]:
    """The table with its keys and fixed words in the declared letter case."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    spellings = {name.lower(): name for name in fields}
    table: dict[str, Any] = {}
    for written, value in data.items():
        key = written if written in fields else spellings.get(str(written).lower())
        if key is None:
            meant = model._known_elsewhere.get(str(written).lower(), str(written))
            raise InputError(f'unknown key "{written}". {suggest(meant, fields)}')
        if key in table:
            raise InputError(f'"{key}" is given twice, in different letter case.')
        kind = fields[key].annotation
        if isinstance(value, bool) and kind in (int, float, int | None, float | None):
            raise InputError(f"{key}: expected a number, found {_shown(value)}.")
        if isinstance(value, str) and get_origin(kind) is Literal:
            value = next((w for w in get_args(kind) if str(w).lower() == value.lower()), value)
        if isinstance(value, Mapping) and getattr(kind, "_kind", None):
            value = _with_default_name(value, fields[key].default)
        table[key] = value
    return table


def _with_default_name(table: Mapping[Any, Any], default: Any) -> Mapping[Any, Any]:
    """A table with options but no `use` adjusts the default operator."""
    if "use" in {str(key).lower() for key in table} or not isinstance(default, str | Mapping):
        return table
    name, options = split_use(default)
    return {"use": name, **options, **table}


_Model = TypeVar("_Model", bound=Options)


def parse(
    model: type[_Model], data: Any, folder: Path | None = None, registry: Plugins | None = None
) -> _Model:
    """Validate `data`, or raise an InputError that names the key, the value and the fix."""
    try:
        context = {"folder": folder or Path.cwd(), "registry": registry}
        return model.model_validate(data, context=context)
    except ValidationError as error:
        # Of a union's complaints, the deepest or hand-written one is about what the user meant.
        problems = error.errors()
        first = [p for p in problems if p["loc"][:1] == problems[0]["loc"][:1]]
        problem = max(first, key=lambda p: (p["type"] == "value_error", len(p["loc"])))
        raise InputError(_explain(problem, data)) from None


def _explain(problem: ErrorDetails, data: Any) -> str:
    keys = []
    for step in problem["loc"]:  # keeps the user's own keys, and drops pydantic's union labels
        if isinstance(data, Mapping):
            if (
                key := next((k for k in data if str(k).lower() == str(step).lower()), None)
            ) is None:
                continue
            keys.append(str(key))
            data = data[key]
        elif isinstance(data, list | tuple) and isinstance(step, int) and step < len(data):
            keys.append(f"item {step + 1}")
            data = data[step]
    found = problem["input"]
    if problem["type"] == "missing":
        cause = f'the key "{problem["loc"][-1]}" is missing.'
    elif problem["type"] == "value_error":
        cause = str(problem["ctx"]["error"])
    elif problem["type"] in ("model_type", "dict_type"):
        cause = f"expected a table, found {_shown(found)}."
    else:
        wanted = problem["msg"].split(", unable to")[0].replace("Input should be", "expected")
        cause = f"{wanted[0].lower()}{wanted[1:]}, found {_shown(found)}."
        if isinstance(found, str) and "," in found and found.replace(",", "").strip("-").isdigit():
            cause += " Write a decimal point, not a decimal comma."
    return f"{', '.join(keys)}: {cause}" if keys else cause


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
