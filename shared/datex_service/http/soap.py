"""SOAP on the peer port: responses, faults and service descriptions."""

from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from datex_codec.model.feeds import FEEDS, Feed
from datex_codec.wire import wsdl
from datex_codec.wire.soap import Soap
from datex_codec.wire.validation import Schema
from datex_service import logs
from datex_service.errors import DatabaseAwayError, UnavailableError
from datex_service.monitoring.monitor import CALL

# The URL by which the caller knows this port, if the configuration says how to find it.
ROOT = web.RequestKey("root", str)


def feed_of(request: web.Request) -> Feed:
    if feed := FEEDS.get(request.match_info["feed"]):
        return feed
    raise web.HTTPNotFound(text=f"there is no such feed; the feeds are {', '.join(FEEDS)}")


def version_of(request: web.Request) -> Soap:
    return Soap.V1_2 if request.content_type == "application/soap+xml" else Soap.V1_1


def response(body: bytes, soap: Soap = Soap.V1_1, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, headers={"Content-Type": soap.content_type})


@web.middleware
async def faults(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Our own faults are never `requestDenied`: that would blame the peer's data."""
    try:
        return await handler(request)
    except web.HTTPException:
        raise
    except UnavailableError as error:
        status, reason = 503, str(error)
    except DatabaseAwayError as error:
        logs.logger(path=request.path).warning("request not served", cause=str(error))
        status, reason = 503, "the node's database is away; try again"
    except Exception:
        logs.logger(path=request.path).exception("request failed")
        status, reason = 500, "the node failed; its log has the cause"
    if call := request.get(CALL):
        call.fail(reason)
    soap = version_of(request)
    return response(soap.fault(reason, ours=True), soap, status)


def describe(
    request: web.Request, write_wsdl: Callable[[str, str], bytes], schema: Schema | None
) -> web.Response:
    """`?wsdl`, and `?xsd` for the schema that it imports."""
    asked = {key.lower() for key in request.query}
    if "xsd" in asked:
        return web.Response(
            body=schema.source if schema else wsdl.envelope_schema(), content_type="text/xml"
        )
    if "wsdl" not in asked:
        raise web.HTTPMethodNotAllowed(
            request.method, ["POST"], text="POST a SOAP message here, or GET ?wsdl"
        )
    # Behind a proxy that ends TLS, the caller must come back by HTTPS.
    scheme = "https" if request.headers.get("X-Forwarded-Proto") == "https" else request.scheme
    root = request.get(ROOT) or f"{scheme}://{request.host}"
    address = root.encode("ascii", "replace").decode() + request.rel_url.raw_path
    return response(write_wsdl(address, f"{address}?xsd"))
