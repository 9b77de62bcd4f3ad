"""What every probe works with."""

from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from datex_cli.admin_api import CommandError
from datex_cli.probe import describing, dotnet
from datex_cli.probe.rules import BrokenError, Report, require
from datex_codec.wire import reader, wsdl
from datex_codec.wire.exchange import Identity
from datex_codec.wire.reader import Document
from datex_codec.wire.soap import Soap
from datex_codec.wire.validation import Schema
from datex_codec.xml import parsing
from datex_codec.xml.errors import DocumentError
from datex_codec.xml.names import d2
from datex_service.config.values import Address
from datex_service.http.documents import DocumentReader
from datex_service.http.outgoing import Caller


@dataclass
class Context:
    identity: Identity
    zone: tzinfo
    documents: DocumentReader
    caller: Caller
    url: str
    listen: Address | None
    wsdl: str | None
    # How long the peer may take over something that it does in its own time.
    wait: float
    report: Report = field(default_factory=Report)
    # The messages that the peer has sent, each with its HTTP headers.
    _heard: list[tuple[Mapping[str, str], bytes]] = field(default_factory=list)

    def read(self, headers: Mapping[str, str], message: bytes, charset: str | None) -> Document:
        """A message from the peer, which is kept for `check_form`."""
        try:
            document = reader.read(message, charset=charset)
        except DocumentError as error:
            raise BrokenError(describing.located(error, message, charset), message) from None
        self._heard.append((headers, message))
        return document

    def check_form(self) -> None:
        """The rules that hold for every message."""
        if not self._heard:
            return
        with self.report.rule("Every message is in a SOAP 1.1 envelope, as text/xml"):
            for headers, message in self._heard:
                require(
                    Soap.of(parsing.parse(message)) is Soap.V1_1,
                    "there is no such envelope",
                    message,
                )
                content_type = headers.get("Content-Type", "")
                require("text/xml" in content_type, f"Content-Type is {content_type!r}", message)

        if managed := [each for _, each in self._heard if b"lifeCycleManagement" in each]:
            with self.report.rule("Every `lifeCycleManagement` says whether its record has ended"):
                for message in managed:
                    _require_endings(message)

        schema = self.documents.schema or Schema(wsdl.envelope_schema(), Path())
        what = "Every message" if self.documents.schema else "Every `exchange`"
        with self.report.rule(f"{what} is valid against the XSD"):
            for _, message in self._heard:
                for finding in schema.findings(message):
                    # Our small XSD knows no profile's attributes on the root.
                    if self.documents.schema or "/@" not in finding.cause:
                        raise BrokenError(describing.located(finding, message), message)

    @asynccontextmanager
    async def listening(self, handler: Handler) -> AsyncIterator[None]:
        """Answer every path on `--listen`."""
        assert self.listen
        app = web.Application()
        app.router.add_route("*", "/{path:.*}", handler)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.1, auto_decompress=False)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, *self.listen).start()
            except OSError as error:
                raise CommandError(f"cannot listen on {self.listen}: {error}") from None
            yield
        finally:
            await runner.cleanup()


def _require_endings(message: bytes) -> None:
    """An empty one is valid, but leaves a record active that was meant to end."""
    for each in parsing.parse(message).iter(d2("lifeCycleManagement")):
        if not len(each):
            cause = describing.located(DocumentError("one is empty", each), message)
            raise BrokenError(cause + dotnet.advice("end", "cancel"), message)
