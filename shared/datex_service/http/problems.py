"""Errors of the admin API, as `application/problem+json` (RFC 9457)."""

import json
from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum
from http import HTTPStatus
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ValidationError

from datex_codec.wire.exchange import NOT_IN_XML
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.values import integer
from datex_service import logs
from datex_service.config import loading
from datex_service.errors import DatabaseAwayError, UnavailableError
from datex_service.http.bodies import TooLargeError, TooSlowError

E = TypeVar("E", bound=StrEnum)
M = TypeVar("M", bound=BaseModel)
T = TypeVar("T")


class ProblemError(Exception):
    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(detail)
        self.status = status
        self.headers = headers


@web.middleware
async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
    log = logs.logger(method=request.method, path=request.path)
    try:
        return await handler(request)
    except ProblemError as error:
        return _problem(error.status, str(error), error.headers)
    except DocumentError as error:
        log.warning("document refused", cause=error.cause, line=error.line)
        status = {TooLargeError: 413, TooSlowError: 408}.get(type(error), 400)
        return _problem(status, str(error), line=error.line, path=error.path)
    except (DatabaseAwayError, UnavailableError) as error:
        return _problem(503, str(error), {"Retry-After": "1"})
    except web.HTTPClientError as error:
        allow = {"Allow": error.headers["Allow"]} if "Allow" in error.headers else None
        return _problem(error.status, f"{request.method} {request.path}: {error.reason}", allow)
    except Exception:
        log.exception("request failed")
        return _problem(500, "the node failed; its log has the cause")


def only_parameters(request: web.Request, known: Collection[str]) -> None:
    """A misspelt parameter must not fall back to the default unnoticed."""
    for name in request.query:
        if name not in known:
            raise ProblemError(400, f"unknown parameter {name!r}; known: {', '.join(known)}")


def is_storable(text: str) -> bool:
    """Text from a URL can hold what no document does, and what Postgres would refuse."""
    return not NOT_IN_XML.search(text)


def choice(request: web.Request, name: str, default: E) -> E:
    value, options = request.query.get(name, default), type(default)
    try:
        return options(value)
    except ValueError:
        raise ProblemError(400, f"{name} is {value!r}; use one of {', '.join(options)}") from None


def parsed(data: bytes, model: type[M]) -> M:
    try:
        return model.model_validate_json(data)
    except ValidationError as error:
        raise ProblemError(400, "; ".join(loading.findings(error))) from None


def lookup(known: Mapping[str, T], name: str, what: str) -> T:
    if name not in known:
        raise ProblemError(404, f"there is no {what} {name!r}; known: {', '.join(known) or 'none'}")
    return known[name]


def part(request: web.Request, parts: Sequence[str]) -> str:
    """The part that `?part=` names, else the nameless one, else the first."""
    if asked := request.query.get("part"):
        return lookup({each: each for each in parts}, asked, "part")
    return parts[0] if parts and "" not in parts else ""


def number(request: web.Request, name: str, default: int, allowed: range) -> int:
    value = integer(request.query.get(name, str(default)))
    if value is None or value not in allowed:
        raise ProblemError(
            400, f"{name} must be a whole number from {allowed.start} to {allowed.stop - 1}"
        )
    return value


def _problem(
    status: int, detail: str, headers: Mapping[str, str] | None = None, **where: object
) -> web.Response:
    body = {"title": HTTPStatus(status).phrase, "status": status, "detail": detail}
    return web.Response(
        status=status,
        body=json.dumps(body | {key: value for key, value in where.items() if value}).encode(),
        content_type="application/problem+json",
        headers=headers,
    )
