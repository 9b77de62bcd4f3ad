"""The HTTP side of a Pull service, whatever it serves, and what the push service shares of it."""

from aiohttp import web

from datex_codec.model.notices import Kind, Notice, Notifier
from datex_codec.wire import pull
from datex_codec.wire.soap import NotUnderstoodError, Soap, check_headers
from datex_codec.xml.errors import DocumentError
from datex_service.http import soap as soap_http
from datex_service.http.bodies import Bodies
from datex_service.http.files import File
from datex_service.monitoring.monitor import CALL

_REQUEST_BYTES = 64 * 1024


def is_login_check(request: web.Request) -> bool:
    """.NET can send HEAD to be challenged before it sends a body. It is admitted as a POST is."""
    return request.method == "HEAD" and not {"wsdl", "xsd"} & {k.lower() for k in request.query}


async def read(request: web.Request, bodies: Bodies, peer: Notifier | None = None) -> pull.Request:
    """Raises `DocumentError` for a request that deserves a `fault`. `peer` hears of its headers."""
    async with bodies.of_request(request, limit=_REQUEST_BYTES) as data:
        request[CALL].request = data
        _check_headers(data, request.charset, peer)
        # SOAP 1.2 has the action in Content-Type.
        action = " ".join(request.headers.get(h, "") for h in ("SOAPAction", "Content-Type"))
        call = pull.read_request(data, action, request.charset)
    request[CALL].what = pull.SNAPSHOT if call.after is None else pull.DELTA
    return call


def _check_headers(data: bytes, charset: str | None, peer: Notifier | None) -> None:
    notices = []
    try:
        notices = check_headers(data, charset)
    except NotUnderstoodError as error:
        notices = [Notice(Kind.REFUSED, f"a Pull request: {error}")]
        raise
    finally:
        if peer:
            for notice in notices:
                peer.notice(*notice)


def fault(request: web.Request, error: DocumentError) -> web.Response:
    request[CALL].fail(str(error), "us")
    if isinstance(error, NotUnderstoodError):
        return soap_http.response(error.fault, error.soap, 500)
    soap = soap_http.version_of(request)
    status = 500 if soap is Soap.V1_1 else 400
    return soap_http.response(soap.fault(str(error), ours=False), soap, status)


def in_version(file: File, soap: Soap) -> File:
    """Files are written in SOAP 1.1."""
    if soap is Soap.V1_1:
        return file
    body = file.body.replace(Soap.V1_1.value.encode(), soap.value.encode(), 1)
    return File(body, soap.content_type)
