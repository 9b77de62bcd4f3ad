"""Logs on standard error: JSON lines, or readable ones on a terminal."""

import logging
import sys
from contextlib import suppress

import structlog
from aiohttp.http import HttpProcessingError
from structlog.typing import EventDict, Processor

from datex_service import masking

Logger = structlog.typing.FilteringBoundLogger


class _Writer(structlog.WriteLogger):
    """A terminal that has been closed, or a full disk, must not fail the work that logs."""

    def msg(self, message: str) -> None:
        with suppress(OSError):
            super().msg(message)

    log = debug = info = warn = warning = err = error = critical = exception = fatal = msg


def configure(level: str = "info") -> None:
    shared: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    # Both renderers quote a peer's text, so that it cannot pass for a line of its own.
    renderer: Processor = (
        structlog.dev.ConsoleRenderer(
            repr_native_str=True, exception_formatter=structlog.dev.plain_traceback
        )
        if sys.stderr.isatty()
        else structlog.processors.JSONRenderer()
    )
    render: list[Processor] = [structlog.processors.format_exc_info, _masked, renderer]
    structlog.configure(
        processors=[*shared, *render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=lambda *_: _Writer(sys.stderr),
    )

    # aiohttp and asyncio report through the standard library.
    handler = logging.StreamHandler(sys.stderr)
    handler.addFilter(_without_request_bytes)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            foreign_pre_chain=shared,
            processors=[structlog.stdlib.ProcessorFormatter.remove_processors_meta, *render],
        )
    )
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)


def _masked(_logger: object, _level: str, entry: EventDict) -> EventDict:
    """A traceback, or a library's message, may quote a URL with its key."""
    return {key: masking.in_text(v) if isinstance(v, str) else v for key, v in entry.items()}


def _without_request_bytes(record: logging.LogRecord) -> bool:
    """aiohttp quotes the line of a request that it cannot parse, which may be `Authorization`."""
    if record.exc_info and isinstance(record.exc_info[1], HttpProcessingError):
        record.msg, record.exc_info = f"{record.msg}: not valid HTTP", None
        record.levelno, record.levelname = logging.WARNING, "WARNING"
    return True


def logger(**context: object) -> Logger:
    log: Logger = structlog.get_logger(**context)
    return log
