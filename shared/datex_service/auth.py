"""HTTP Basic and Bearer authentication. Secrets are compared in constant time."""

import base64
import hmac

from aiohttp import web

from datex_service.settings import Credentials


def basic_header(credentials: Credentials) -> str:
    return "Basic " + base64.b64encode(_pair(credentials).encode()).decode()


def presents(request: web.Request, credentials: Credentials) -> bool:
    try:
        presented = base64.b64decode(_authorization(request, "basic"), validate=True)
    except ValueError:
        return False
    # Older Java and .NET stacks send ISO-8859-1.
    pair = _pair(credentials)
    forms = [pair.encode(), *([pair.encode("latin-1")] if max(pair) <= "\xff" else [])]
    return any(hmac.compare_digest(presented, form) for form in forms)


def presents_token(request: web.Request, token: str) -> bool:
    presented = _authorization(request, "bearer").encode(errors="surrogateescape")
    return hmac.compare_digest(presented, token.encode())


def challenge() -> web.HTTPUnauthorized:
    return web.HTTPUnauthorized(
        headers={"WWW-Authenticate": 'Basic realm="datex", charset="UTF-8"'}
    )


def _authorization(request: web.Request, scheme: str) -> str:
    given, _, value = request.headers.get("Authorization", "").partition(" ")
    return value.strip() if given.lower() == scheme else ""


def _pair(credentials: Credentials) -> str:
    return f"{credentials.username}:{credentials.password.get_secret_value()}"
