"""The `[slurm]` table."""

import datetime
from typing import Any, ClassVar

from pydantic import field_validator

from designopt.files.options import Options, option


class Slurm(Options):
    """The jobs that `--cluster slurm` submits. docs/clusters.md describes each key."""

    _known_elsewhere: ClassVar = {"partition": "queue", "cpus": "cores", "cpus-per-task": "cores"}

    queue: str | None = option(None, pattern=r"^\S+$")
    account: str | None = option(None, pattern=r"^\S+$")
    jobs: int = option(1, ge=1, le=10_000)
    cores: int = option(1, ge=1, le=10_000)
    workers: int | None = option(None, ge=1, le=10_000)
    memory: str | None = None
    time: str | int = "1:00:00"
    interface: str | None = None
    options: list[str] = []
    setup: list[str] = []

    @field_validator("time", mode="before")
    @classmethod
    def _unquoted_time(cls, value: Any) -> Any:
        return value.isoformat("seconds") if isinstance(value, datetime.time) else value
