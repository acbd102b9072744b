"""Structured logs on standard error: JSON lines, or text on a terminal.

Log through the standard library, with ids and numbers as fields:

    log.info("run finished", extra={"run_id": run_id, "attempt": attempt})
"""

import json
import logging
import sys
from datetime import UTC, datetime
from typing import IO, Any

from service.settings import Settings

_OURS = ("inexact", "service", "workers")
_NOT_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message", "_ray_timestamp_ns"}


class Formatter(logging.Formatter):
    """Whatever a library logs, the secrets do not appear in it."""

    def __init__(self, *, as_json: bool, secrets: list[str]) -> None:
        super().__init__()
        self.as_json = as_json
        self.secrets = secrets

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        message = self._plain(record.getMessage())
        fields = {name: self._plain(value) for name, value in vars(record).items() if name not in _NOT_FIELDS}
        error = self._plain(self.formatException(record.exc_info)) if record.exc_info else None
        if self.as_json:
            head = {"time": time.isoformat(timespec="milliseconds"), "level": record.levelname.lower()}
            tail = {"exception": error} if error else {}
            return json.dumps(head | {"logger": record.name, "message": message} | fields | tail)
        pairs = (f"{name}={json.dumps(value, ensure_ascii=False)}" for name, value in fields.items())
        line = " ".join([f"{time.astimezone():%H:%M:%S} {record.levelname.lower():<7}", message, *pairs])
        return f"{line}\n{error}" if error else line

    def _plain(self, value: Any) -> Any:
        """A value that strict JSON can hold."""
        if value is None or isinstance(value, int) or (isinstance(value, float) and value - value == 0):
            return value
        text = str(value)
        for secret in self.secrets:
            text = text.replace(secret, "***")
        return text


def handler(settings: Settings, stream: IO[str]) -> logging.Handler:
    as_json = settings.log_format == "json" or (settings.log_format == "auto" and not stream.isatty())
    secrets = [settings.token.get_secret_value()] if settings.token else []
    made = logging.StreamHandler(stream)
    made.setFormatter(Formatter(as_json=as_json, secrets=secrets))
    return made


def configure(settings: Settings) -> None:
    """Set up a process of the service. Give uvicorn `log_config=None, access_log=False`: the API logs requests."""
    level = logging.getLevelNamesMapping()[settings.log_level.upper()]
    logging.basicConfig(
        handlers=[handler(settings, sys.stderr)], level=max(level, logging.WARNING), force=True
    )
    for name in _OURS:
        logging.getLogger(name).setLevel(level)
    logging.captureWarnings(True)
