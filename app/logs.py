"""One log format for every process: a JSON object on each line, or text for a person at a terminal."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType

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
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **_tags.get(),
            **{name: value for name, value in vars(record).items() if name not in _STANDARD},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure_logging() -> None:
    """Reads its two settings itself, so that it also works when the others are wrong."""
    style = os.environ.get("SPLK_LOG_FORMAT") or ("text" if sys.stderr.isatty() else "json")
    handler = logging.StreamHandler()
    handler.setFormatter(
        logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
        if style == "text"
        else JsonFormatter()
    )
    level = logging.getLevelNamesMapping().get(os.environ.get("SPLK_LOG_LEVEL", "").upper(), logging.INFO)
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler])
    logging.getLogger("app").setLevel(level)
    logging.captureWarnings(True)
