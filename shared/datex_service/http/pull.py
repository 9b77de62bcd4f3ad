"""The HTTP side of a Pull service, whatever it serves."""

from aiohttp import web

from datex_codec.wire import pull
from datex_codec.wire.soap import Soap
from datex_codec.xml.errors import DocumentError
from datex_service.http import soap as soap_http
from datex_service.http.bodies import Bodies
from datex_service.http.files import File
from datex_service.monitoring.monitor import CALL

_REQUEST_BYTES = 64 * 1024


async def read(request: web.Request, bodies: Bodies) -> pull.Request:
    """Raises `DocumentError` for a request that deserves a `fault`."""
    async with bodies.of_request(request, limit=_REQUEST_BYTES) as data:
        request[CALL].request = data
        # SOAP 1.2 has the action in Content-Type.
        action = " ".join(request.headers.get(h, "") for h in ("SOAPAction", "Content-Type"))
        call = pull.read_request(data, action, request.charset)
    request[CALL].what = pull.SNAPSHOT if call.after is None else pull.DELTA
    return call


def fault(request: web.Request, error: DocumentError) -> web.Response:
    request[CALL].fail(str(error), "us")
    soap = soap_http.version_of(request)
    status = 500 if soap is Soap.V1_1 else 400
    return soap_http.response(soap.fault(str(error), ours=False), soap, status)


def in_version(file: File, soap: Soap) -> File:
    """Files are written in SOAP 1.1."""
    if soap is Soap.V1_1:
        return file
    body = file.body.replace(Soap.V1_1.value.encode(), soap.value.encode(), 1)
    return File(body, soap.content_type)
