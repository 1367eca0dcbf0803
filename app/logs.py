"""One log format for every process: a JSON object on each line, or text for a person at a terminal."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import lru_cache
from types import MappingProxyType

import orjson

_tags: ContextVar[Mapping[str, str]] = ContextVar("tags", default=MappingProxyType({}))
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


@contextmanager
def tagged(**tags: str) -> Iterator[None]:
    """Add fields, such as `job_id`, to every line that this thread or task logs inside the block."""
    token = _tags.set({**_tags.get(), **tags})
    try:
        yield
    finally:
        _tags.reset(token)


class JsonFormatter(logging.Formatter):
    """Whatever a call passes as `extra` becomes a field."""

    def format(self, record: logging.LogRecord) -> str:
        fields = {name: value for name, value in vars(record).items() if name not in _STANDARD}
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        line = _json_line(record.created, record.levelname.lower(), record.name, record.getMessage(), fields)
        return line.decode()[:-1]


class _JsonHandler(logging.StreamHandler):
    """The handler that `configure_logging` installs, to which `log_quickly` may write by itself."""


def log_quickly(logger: logging.Logger, message: str, fields: dict[str, object]) -> None:
    """As `logger.info(message, extra=fields)`, which takes longer than a small prediction does."""
    handlers = logging.root.handlers
    if len(handlers) == 1 and type(handlers[0]) is _JsonHandler:
        with suppress(OSError):
            os.write(2, _json_line(time.time(), "info", logger.name, message, fields))
    else:
        logger.info("%s", message, extra=fields)


def _json_line(created: float, level: str, logger: str, message: str, fields: dict[str, object]) -> bytes:
    line = {
        "time": _iso_time(int(1000 * created)),
        "level": level,
        "logger": logger,
        "message": message,
        **_tags.get(),
        **fields,
    }
    with suppress(TypeError):  # for text that is not valid Unicode
        if (text := orjson.dumps(line, str, orjson.OPT_APPEND_NEWLINE)).isascii():
            return text
    return json.dumps(line, default=str, separators=(",", ":")).encode() + b"\n"


@lru_cache(maxsize=1)
def _iso_time(milliseconds: int) -> str:
    return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")


def configure_logging() -> None:
    """Reads its two settings itself, so that it also works when the others are wrong."""
    style = os.environ.get("SPLK_LOG_FORMAT") or ("text" if sys.stderr.isatty() else "json")
    handler = logging.StreamHandler() if style == "text" else _JsonHandler()
    handler.setFormatter(
        logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
        if style == "text"
        else JsonFormatter()
    )
    level = logging.getLevelNamesMapping().get(os.environ.get("SPLK_LOG_LEVEL", "").upper(), logging.INFO)
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    logging.getLogger("app").setLevel(level)
    logging.captureWarnings(True)
