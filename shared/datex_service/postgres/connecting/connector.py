"""Finds the writable server among a URL's hosts, and keeps all connections on that one server."""

import asyncio
import ssl
from collections.abc import Callable
from functools import partial
from weakref import WeakSet

import asyncpg
from asyncpg.connect_utils import SessionAttribute as Wanted

from datex_service import logs
from datex_service.errors import describe
from datex_service.postgres.connecting import session, url
from datex_service.postgres.connecting.session import Session
from datex_service.postgres.connecting.url import Host, UnusableError

READ_ONLY = "the server is read-only"
_REFUSED = (asyncpg.InvalidAuthorizationSpecificationError, asyncpg.InsufficientPrivilegeError)
FAILED = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)


class Connector:
    def __init__(self, text: str, schema: str, doubt: Callable[[str], None]) -> None:
        self.url = url.parse(text)
        self._schema = schema
        self._doubt = doubt
        self._told: set[str] = set()
        # The host that last served is tried first, so a former primary that returns is passed over.
        self.host = self.url.hosts[0]
        self._started = ""
        self._sessions: WeakSet[Session] = WeakSet()
        self._turns = {host: asyncio.Lock() for host in self.url.hosts}
        self._tell(self.url.doubts)

    async def connect(self, name: str, seconds: float, command_timeout: float) -> Session:
        """Each host has `seconds`, unless the URL says. `ConnectionError` has each one's cause."""
        seconds = self.url.connect_timeout or seconds
        failures = {}
        for host in sorted(self.url.hosts, key=lambda each: each != self.host):
            try:
                return await self._connect_to(host, name, seconds, command_timeout)
            except FAILED as error:
                failures[host.name] = error
        errors = list(failures.values())
        if all(isinstance(error, asyncpg.InvalidCatalogNameError) for error in errors):
            raise errors[0]
        causes = (
            f"{at}: {_cause(error)}" if at else _cause(error) for at, error in failures.items()
        )
        raise ConnectionError("; ".join(causes))

    def cut_all(self) -> None:
        """Their users find the database away, and the next connection looks for the server anew."""
        for each in self._open():
            each.cut()
        self._sessions.clear()

    def _open(self) -> list[Session]:
        return [each for each in self._sessions if not each.is_closed()]

    async def _connect_to(
        self, host: Host, name: str, seconds: float, command_timeout: float
    ) -> Session:
        log_in = partial(self._log_in, host, name, seconds, command_timeout)
        new = None
        try:
            async with asyncio.timeout(seconds):
                new = await log_in()
                async with self._turns[host]:  # so that only the first makes the longer checks
                    if host != self.host or not self._open():
                        await session.require_own_backend(new, log_in)
                    await self._admit(new, host, name)
            return new
        except BaseException as error:
            if new:
                new.terminate()
            if isinstance(error, TimeoutError):
                hint = (
                    " after the login: a pooler may have no server connection free" if new else ""
                )
                raise TimeoutError(f"no answer in {seconds:g} s{hint}") from None
            raise

    async def _log_in(
        self, host: Host, name: str, seconds: float, command_timeout: float
    ) -> Session:
        try:
            return await asyncpg.connect(
                host.url,
                connection_class=Session,
                timeout=seconds,
                command_timeout=command_timeout,
                server_settings={"application_name": name, **self.url.at_login},
                # asyncpg judges by the greeting, which behind a pooler can be out of date. So it
                # chooses only among hosts that the environment names, and that we do not know.
                target_session_attrs=Wanted.any if host.name else Wanted.read_write,
            )
        except asyncpg.ClientConfigurationError as error:
            raise UnusableError(" ".join(str(error).split())) from None
        except OSError:  # a failed certificate is a ValueError too
            raise
        except (ValueError, IndexError):
            raise url.invalid() from None

    async def _admit(self, new: Session, host: Host, name: str) -> None:
        server = await session.set_up(new, self._schema, name, self.url.settings)
        is_same = server.started == self._started
        if server.read_only:
            if is_same:
                self.cut_all()
            raise ConnectionError(READ_ONLY)
        if not is_same or not self._open():
            self._tell(await session.check_contents(new, self._schema))
        if server.started != self._started:
            self.cut_all()  # those to a server that has vanished would hang for minutes
            if self._started:
                logs.logger().info("the database has moved or restarted", host=host.name)
        self._tell(server.doubts)
        self.host, self._started = host, server.started
        self._sessions.add(new)

    def _tell(self, doubts: list[str]) -> None:
        for doubt in doubts:
            if doubt not in self._told:
                self._told.add(doubt)
                self._doubt(doubt)


def _cause(error: Exception) -> str:
    text = " ".join(describe(error).split())
    if isinstance(error, _REFUSED):
        return f"the login was refused: {text}"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the server's certificate was not accepted: {error.verify_message}"
    if isinstance(error, asyncpg.TargetServerAttributeNotMatched):
        return READ_ONLY
    return text
