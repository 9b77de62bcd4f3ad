"""Calls a node's admin port."""

import asyncio
import io
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import aiohttp

from datex_service.config.tls import CallingTls
from datex_service.errors import describe


class CommandError(Exception):
    """The command cannot do what was asked. The message tells the user why."""


class RefusedError(CommandError):
    """The node answered, and said no."""


class AdminApi:
    def __init__(self, url: str, token: str | None = None, tls: CallingTls | None = None) -> None:
        self.url = (url if "://" in url else f"http://{url}").rstrip("/")
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=tls.context if tls else True),
            headers={"Authorization": f"Bearer {token}"} if token else None,
            timeout=aiohttp.ClientTimeout(total=600, sock_connect=10),
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def status(self) -> Any:
        return await self.json("GET", "/api/v1/status")

    async def wait(self, seconds: float) -> None:
        """Until a node that is starting is ready, or for that long. The next call tells which."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while seconds:
                    if await self._is_ready():
                        return
                    await asyncio.sleep(0.2)

    async def _is_ready(self) -> bool:
        try:
            async with self._session.get(f"{self.url}/readyz", allow_redirects=False) as response:
                return response.status != 503
        except (aiohttp.ClientError, OSError, ValueError):
            return False

    async def publish_rows(
        self,
        kind: str,
        data: bytes,
        update: str | None = None,
        on_error: str | None = None,
        *,
        dry_run: bool = False,
    ) -> Any:
        """JSON or CSV, which the supplier tells apart by their content."""
        options = {"update": update, "on_error": on_error, "dry_run": "true" if dry_run else None}
        query = {name: value for name, value in options.items() if value}
        return await self.json("POST", f"/api/v1/{kind}", query, data, "application/octet-stream")

    async def publish(
        self, document: bytes, update: str | None = None, on_error: str | None = None
    ) -> Any:
        """With no `update`, the supplier obeys the document's own `updateMethod`."""
        options = {"update": update, "on_error": on_error}
        query = {name: value for name, value in options.items() if value}
        return await self.json("POST", "/api/v1/publications", query, document)

    async def publish_file(
        self, path: Path, update: str | None = None, on_error: str | None = None
    ) -> Any:
        try:
            return await self.publish(await asyncio.to_thread(path.read_bytes), update, on_error)
        except OSError as error:
            raise CommandError(f"{path}: {error.strerror}") from None
        except RefusedError as error:
            raise CommandError(f"{path}: {error}") from None

    async def json(
        self,
        method: str,
        path: str,
        query: Mapping[str, str | int] | None = None,
        body: bytes | None = None,
        content_type: str = "application/xml",
    ) -> Any:
        content = await self.call(method, path, query, body, content_type)
        try:
            return json.loads(content)
        except ValueError:
            raise CommandError(f"{self.url} is not the admin port of a datex node") from None

    async def call(
        self,
        method: str,
        path: str,
        query: Mapping[str, str | int] | None = None,
        body: bytes | None = None,
        content_type: str = "application/xml",
    ) -> bytes:
        try:
            async with self._session.request(
                method,
                self.url + path,
                params=query,
                data=None if body is None else io.BytesIO(body),
                headers=None if body is None else {"Content-Type": content_type},
                allow_redirects=False,
            ) as response:
                content = await response.read()
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise CommandError(f"cannot reach {self.url}: {describe(error)}") from None
        if response.status == 200:
            return content
        if response.content_type != "application/problem+json":
            raise CommandError(f"{self.url} answers HTTP {response.status}; is it an admin port?")
        if response.status == 401:
            raise CommandError(f"{self.url} needs its admin token: give --token or --config")
        raise RefusedError(json.loads(content)["detail"])
