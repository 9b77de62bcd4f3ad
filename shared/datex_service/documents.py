"""Reads documents with the node's time zone, limits and validation level."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from aiohttp import web

from datex_codec import reader
from datex_codec.errors import DocumentError
from datex_codec.reader import Document
from datex_codec.schema import Schema
from datex_service import bodies
from datex_service.errors import StartupError
from datex_service.settings import NodeSettings

T = TypeVar("T")

_QUICK_BYTES = 32 * 1024
_QUICK_ITEMS = 16
_FINDINGS_SHOWN = 20


async def compute(*, work: Callable[[], T], size: int = 0, items: int = 0) -> T:
    """Run work on so many bytes or items: in a thread, unless getting there would take longer."""
    quick = size <= _QUICK_BYTES and items <= _QUICK_ITEMS
    return work() if quick else await asyncio.to_thread(work)


class Checked(NamedTuple):
    document: Document
    warnings: list[str]


class DocumentReader:
    def __init__(self, node: NodeSettings) -> None:
        self._node = node
        self.limit = node.max_document_bytes
        self.schema: Schema | None = None
        if node.schema_file:
            try:
                self.schema = Schema(node.schema_file.read_bytes(), node.schema_file)
            except (OSError, ValueError) as error:
                raise StartupError(f"node.schema: {error}") from None

    @property
    def level(self) -> str:
        return self._node.validation if self.schema else "basic"

    async def from_request(self, request: web.Request, *, patience: float) -> Checked:
        """Raises `DocumentError` for a document that is refused."""
        if (request.content_length or 0) > self.limit:
            raise bodies.TooLargeError(self.limit)
        data = await bodies.read(request.content, limit=self.limit, patience=patience)
        return await self.from_bytes(data, request.charset)

    async def from_bytes(
        self, data: bytes, charset: str | None, *, validate: bool = True
    ) -> Checked:
        return await compute(size=len(data), work=lambda: self._read(data, charset, validate))

    def _read(self, data: bytes, charset: str | None, validate: bool) -> Checked:
        document = reader.read(data, zone=self._node.timezone, charset=charset)
        if self.schema is None or not validate or document.payload is None:
            return Checked(document, [])
        findings = self.schema.findings(data, charset)
        if findings and self._node.validation == "strict":
            raise DocumentError(f"not valid against the XSD: {findings[0].cause}", findings[0].line)
        warnings = [str(finding) for finding in findings[:_FINDINGS_SHOWN]]
        if len(findings) > _FINDINGS_SHOWN:
            warnings.append(f"and {len(findings) - _FINDINGS_SHOWN} more XSD findings")
        return Checked(document, warnings)
