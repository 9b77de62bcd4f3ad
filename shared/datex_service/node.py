"""A service's two ports, database and background jobs, started and stopped in order."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any, ClassVar, Self

import asyncpg
from aiohttp import web
from aiohttp.typedefs import Handler

from datex_codec.geo.geography import Geography
from datex_service import logs
from datex_service.balancing import Balancer
from datex_service.config import geography
from datex_service.config.settings import NodeSettings
from datex_service.config.values import Section
from datex_service.console import motorways, page
from datex_service.errors import DatabaseAwayError, StartupError, describe
from datex_service.http.documents import DocumentReader
from datex_service.jobs import Job as Job
from datex_service.jobs import Jobs
from datex_service.monitoring.monitor import STRANGERS, Monitor
from datex_service.monitoring.status import Json
from datex_service.operations import openapi, overview
from datex_service.operations.trace_api import TraceApi
from datex_service.ports.listening import Ports
from datex_service.postgres import embedded, migrations
from datex_service.postgres.database import Database
from datex_service.postgres.replica import Replica
from datex_service.postgres.retention import Retention
from datex_service.reloading.parts import Parts, Plans
from datex_service.reloading.reloader import Configuration, Reloader
from datex_service.reloading.routes import Routes

_VERSION = version("datex-node")
_DRAIN_SECONDS = 5


class Node(ABC):
    """What a supplier and a client have in common."""

    role: ClassVar[str]
    # For the OpenAPI document: the role's own admin routes, and a peer's entry in the status.
    paths: ClassVar[openapi.Paths] = {}
    peer_schema: ClassVar[Json] = openapi.ANY_OBJECT
    own_status_schema: ClassVar[Json] = {}
    # The role's whole configuration, of which `node` is a part.
    settings: Section = Section()

    def __init__(self, settings: NodeSettings) -> None:
        self.node = settings
        self.database = Database(f"datex_{self.role}")
        self.documents = DocumentReader(settings)
        self.geography = geography.load(settings)
        self.log = logs.logger(role=self.role)
        self.monitor = Monitor()
        for notice in self.documents.notices:
            self.monitor.notice(*notice)
        self.database.notice = self.monitor.notice
        self.ports = Ports(self.monitor, lambda: self.node, lambda: self.settings)
        self.replica = Replica(self.database, settings.takeover, self._install, self.log)
        self.retention = Retention(self.database, settings, self.tidy, self.log, self.monitor)
        self.peer_url = self.admin_url = ""
        self._ready = False
        self._requests = 0
        self._jobs = Jobs()
        self._parts = Parts(self.documents, self.replica, self.monitor, self._jobs)
        self.reloader = Reloader(settings, self.check, self._apply, self.monitor, self.log)
        self._peer_routes, self._admin_routes = Routes(), Routes()

    @abstractmethod
    def peer_routes(self) -> Iterable[web.RouteDef]: ...

    @abstractmethod
    def admin_routes(self) -> Iterable[web.RouteDef]: ...

    @abstractmethod
    async def prepare(self, stack: AsyncExitStack) -> list[Job]:
        """Get ready on a migrated database, and return the jobs to run until the node stops."""

    @abstractmethod
    async def peers(self, *, database: bool) -> list[Json]:
        """Each peer's entry in `/api/v1/status`; `database` says whether Postgres is there."""

    def plans(self, settings: Any, geography: Geography) -> Plans:
        """The work that a configuration asks for. Planning it changes nothing."""
        return {}

    def peer_names(self) -> list[str]:
        return []

    async def check(self, settings: Any) -> None:  # noqa: B027 (optional)
        """Raises `StartupError` if this machine cannot give a configuration what it needs."""

    def reconfigured(self) -> None:  # noqa: B027 (optional)
        """Pass on the new `settings` and `geography`. The routes are then made again."""

    async def own_status(self, *, database: bool) -> Json:
        """What only this role has in `/api/v1/status`."""
        return {}

    async def install(self) -> None:  # noqa: B027 (optional)
        """Make the rows that the node needs: at start-up, and again after a restore or a wipe."""

    async def tidy(self) -> None:  # noqa: B027 (optional)
        """Called after each compaction, by one replica."""

    async def begin_closing(self) -> None:  # noqa: B027 (optional)
        """Called at shutdown, while the ports are still open."""

    @asynccontextmanager
    async def running(self) -> AsyncIterator[Self]:
        """Raises `StartupError` if the node cannot start; waits for a database that is away."""
        async with AsyncExitStack() as resources, AsyncExitStack() as ports:
            resources.callback(lambda: self._ready and self.log.info("stopped"))
            self.peer_url, self.admin_url = await self.ports.open(
                ports,
                self._peer_routes.replaceable(self.peer_routes()),
                self._admin_routes.replaceable([*self._common_routes(), *self.admin_routes()]),
                self._admitted,
            )
            await self.check(self.settings)
            await self._open_database(resources)
            await resources.enter_async_context(self.replica.present())
            resources.push_async_callback(self._parts.close)
            resources.push_async_callback(self._jobs.stop)  # if it fails to start
            for job in (
                *await self._prepare(resources),
                self.replica.duty("retention").run(self.retention.run),
                self.monitor.notices.keep_saving(self.database),
                overview.keep_sampling(
                    self.database, self.monitor, lambda there: self.peers(database=there)
                ),
                Balancer(self.replica, self.node.takeover, self.log).run(),
            ):
                self._jobs.start(job)
            with suppress(DatabaseAwayError):
                await self.replica.tick()
            self._ready = True
            self.log.info("started", peers=self.peer_url, admin=self.admin_url)
            try:
                yield self
            finally:
                await self._stop()

    async def serve(self, reloads: AsyncIterator[Callable[[], Section]] | None = None) -> None:
        """Run until cancelled. A job that fails stops the node, so that it cannot look healthy."""

        async def keep_reloading(asked: AsyncIterator[Callable[[], Section]]) -> None:
            async for load in asked:
                await self.reloader.reload(load)

        async with self.running():
            if reloads:
                self._jobs.start(keep_reloading(reloads))
            await self._jobs.failure()

    def review(self) -> None:
        """Give the notices about its settings that a start would, and start nothing."""
        self.reconfigured()
        self.ports.reloaded()

    async def _apply(self, new: Configuration) -> None:
        plans = self.plans(new.settings, new.geography)
        await self._parts.stop_outdated(plans)
        await self._parts.renew_callers(plans)
        self._switch_to(new)
        if not await self._has_started_parts():
            self._jobs.start(self._keep_starting_parts())

    async def _has_started_parts(self) -> bool:
        try:
            await self._parts.start(self.plans(self.settings, self.geography))
            await self.replica.tick()
        except DatabaseAwayError as error:
            self.log.warning("waiting for the database", cause=str(error))
            return False
        return True

    async def _keep_starting_parts(self) -> None:
        """Between reloads, so that one which revokes a secret does not wait for the database."""
        while True:
            await asyncio.sleep(1)
            async with self.reloader.turn:
                if await self._has_started_parts():
                    return

    def _switch_to(self, new: Configuration) -> None:
        """With no `await`, so that no request finds half of each configuration."""
        self.settings, self.node, self.geography = new.settings, new.node, new.geography
        names = self.peer_names()
        for name in self.monitor.peers.keys() - {*names, STRANGERS}:
            del self.monitor.peers[name]
        for name in names:
            _ = self.monitor.peers[name]  # which makes one that is missing
        self.reconfigured()
        self._peer_routes.replace(self.peer_routes())
        self._admin_routes.replace([*self._common_routes(), *self.admin_routes()])
        self.ports.reloaded()

    async def _stop(self) -> None:
        await self._jobs.stop()
        await self.begin_closing()
        # aiohttp stops reading bodies as soon as it closes, so requests under way finish first.
        deadline = time.monotonic() + _DRAIN_SECONDS
        while self._requests and time.monotonic() < deadline:  # noqa: ASYNC110 (a count is cheaper)
            await asyncio.sleep(0.01)
        with suppress(DatabaseAwayError, TimeoutError):
            await asyncio.wait_for(self.monitor.notices.save(self.database), 1)

    async def _open_database(self, stack: AsyncExitStack) -> None:
        if self.node.database:
            url = self.node.database.get_secret_value()
        else:
            folder = self.node.data_dir / self.role
            server = await stack.enter_async_context(embedded.postgres_in_background(folder))
            self._jobs.start(server.watch())
            url = server.url
        await self.database.open(url)
        stack.push_async_callback(self.database.close)

    async def _prepare(self, stack: AsyncExitStack) -> list[Job]:
        while True:
            try:
                await self.replica.tick()
                await self._install()
                await self._parts.start(self.plans(self.settings, self.geography))
                return await self.prepare(stack)
            except DatabaseAwayError as error:
                self.log.warning("waiting for the database", cause=str(error))
                await asyncio.sleep(1)
            except asyncpg.PostgresError as error:
                raise StartupError(f"node.database: {describe(error)}") from None
            except ValueError:  # its text would quote the part that is wrong: often the password
                raise StartupError(
                    "node.database: the URL is not valid; percent-encode its user and password"
                ) from None

    async def _install(self) -> None:
        scripts = migrations.of_package(f"datex_{self.role}")
        async with self.database.connection() as connection:
            for migration in await migrations.migrate(connection, scripts):
                self.log.info("migrated", migration=migration.name)
        await self.install()
        await self._parts.install()
        self.database.is_installed = True

    @web.middleware
    async def _admitted(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if not self._ready and request.path != "/healthz":
            raise DatabaseAwayError("the node is waiting for its database")
        self._requests += 1
        try:
            return await handler(request)
        finally:
            self._requests -= 1

    def _common_routes(self) -> list[web.RouteDef]:
        return [
            *overview.routes(self.database, self.monitor, self._status),
            web.get("/api/v1/openapi.json", self._openapi),
            *TraceApi(self.monitor).routes(),
            *page.routes(self.node),
            motorways.route(self.geography),
        ]

    async def _openapi(self, _request: web.Request) -> web.Response:
        return web.json_response(
            openapi.document(
                self.role, _VERSION, self.peer_schema, self.paths, self.own_status_schema
            )
        )

    async def _status(self, database: bool) -> Json:
        return {
            "role": self.role,
            "country": self.node.country,
            "id": self.node.id,
            "version": _VERSION,
            "database": database,
            "validation": self.documents.level,
            "replicas": 1 + self.replica.others,
            **await self.own_status(database=database),
            "peers": await self.peers(database=database),
            "notices": await self.monitor.notices.listed(self.database if database else None),
        }
