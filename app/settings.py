"""Every setting, read from the environment variable SPLK_<NAME>."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import quote, unquote

from pydantic import (
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    SecretStr,
    ValidationError,
    field_validator,
)
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.errors import SetupError

MIB = 2**20
MOST_DEFAULT_PROCESSES = 8
Keys = Annotated[tuple[SecretStr, ...], NoDecode]


def _local_database() -> str:
    path = Path.cwd() / "splk-data" / "splk.db"
    # Release 0.1.0 read the path as a URL, so a folder with % or ? in its name may have its database elsewhere.
    elsewhere = Path(unquote(str(path).partition("?")[0]))
    if not path.exists() and _is_sqlite(elsewhere):
        path = elsewhere
    return f"sqlite:///{quote(str(path))}"


def _is_sqlite(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"
    return False


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SPLK_", env_ignore_empty=True, frozen=True)

    database_url: str = Field(default_factory=_local_database, repr=False)
    api_keys: Keys = ()
    read_keys: Keys = ()
    gateway_authenticates: bool = False
    allowed_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    trusted_proxies: str = "127.0.0.1,::1"
    root_path: str = ""
    log_format: Literal["json", "text"] | None = None
    log_level: Annotated[Literal["debug", "info", "warning", "error"], BeforeValidator(str.lower)] = "info"

    worker_cores: PositiveInt = Field(default_factory=_usable_cores)
    worker_timeout_seconds: PositiveFloat = 10
    task_seconds: PositiveFloat = 4
    api_processes: PositiveInt = Field(default_factory=lambda: min(_usable_cores(), MOST_DEFAULT_PROCESSES))
    cache_bytes: PositiveInt = Field(
        default_factory=lambda given: 2048 * MIB // given.get("api_processes", 1)
    )
    request_memory_bytes: int = Field(default=2048 * MIB, ge=128 * MIB)

    max_upload_bytes: PositiveInt = 2048 * MIB
    max_json_bytes: PositiveInt = 256 * MIB
    max_training_rows: PositiveInt = 20_000_000
    max_features: PositiveInt = 50
    max_prediction_points: PositiveInt = 5_000_000
    max_map_nodes: PositiveInt = 500_000_000
    keep_maps_seconds: float = Field(default=7 * 86_400, gt=0, le=100 * 365 * 86_400)
    max_queued_jobs: PositiveInt = 100
    max_requests: PositiveInt = 512
    large_request_threads: PositiveInt = 2
    body_timeout_seconds: PositiveFloat = 60

    @field_validator("api_keys", "read_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split(cls, items: object) -> object:
        if isinstance(items, str):
            return [item.strip() for item in items.split(",") if item.strip()]
        return items

    @field_validator("root_path")
    @classmethod
    def _one_leading_slash(cls, path: str) -> str:
        return f"/{path.strip('/')}".rstrip("/")

    @property
    def has_keys(self) -> bool:
        return bool(self.api_keys or self.read_keys)


def load_settings() -> Settings:
    """Read the environment. A refusal names the variable but not its value, which may be a secret."""
    try:
        return Settings()
    except ValidationError as error:
        own = [fault for fault in error.errors() if fault["type"] != "default_factory_not_called"]
        faults = [f"SPLK_{str(fault['loc'][0]).upper()}: {fault['msg']}" for fault in own]
        raise SetupError("; ".join(faults)) from None
