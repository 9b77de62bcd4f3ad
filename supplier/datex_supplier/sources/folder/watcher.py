"""Watches one folder, and publishes each of its files once.

It polls. A file must settle anyway, so events would save one poll at most, and shares give none.
"""

import asyncio
import hashlib
from collections.abc import Callable
from contextlib import closing
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from datex_codec.model.notices import Kind
from datex_codec.wire.exchange import UpdateMethod
from datex_codec.xml.errors import DocumentError
from datex_service.clock import Clock
from datex_service.errors import DatabaseAwayError, StartupError, UnavailableError, describe
from datex_service.http.bodies import TooLargeError
from datex_service.monitoring.status import Json
from datex_service.postgres import sql
from datex_service.postgres.database import Connection
from datex_supplier.publishing.control_centre import Terms
from datex_supplier.settings import FolderSource
from datex_supplier.sources.folder import completeness, files, names
from datex_supplier.sources.folder.completeness import Content
from datex_supplier.sources.folder.files import Copy, Folder, NotReadyError
from datex_supplier.sources.folder.waiting import Queue, State, Waiting
from datex_supplier.sources.folder.worker import Worker
from datex_supplier.sources.parts import Context

T = TypeVar("T")

_SQL = sql.named(__package__, "taken")
_HANG_SECONDS = 20
_SWEEP_SECONDS = 600
# So many of the latest files in done/ are watched, in case their writer had only paused.
_FOLLOWED = 4
_OVERTAKEN = (
    "a later snapshot of the same feed was published while this one was unfinished,"
    " and this one would undo it"
)


class _TakenError(Exception):
    """An earlier attempt has committed after all."""


class _Examined(NamedTuple):
    copy: Copy
    content: Content
    digest: bytes


async def prepare(settings: FolderSource, max_bytes: int) -> None:
    """A share that hangs does not keep the node from starting; the first look tells of it."""
    folder = Folder(settings.folder, max_bytes)
    with closing(Worker()) as worker:
        creating = worker.submit(folder.create)
        try:
            if (await asyncio.wait([creating], timeout=_HANG_SECONDS))[0]:
                creating.result()
        except OSError as error:
            raise StartupError(f"source {settings.name}: {_explain(error, folder)}") from None
        finally:
            creating.cancel()


def _explain(error: OSError, folder: Folder) -> str:
    where = names.shown(str(error.filename or folder.path))
    return f"{where} cannot be used: {error.strerror or describe(error)}"


class Watcher:
    def __init__(self, settings: FolderSource, context: Context) -> None:
        self._settings = settings
        self._node = context.node
        self._control_centre = context.control_centre
        self._worker = Worker()
        self._clock = Clock()
        self._log = self._node.log.bind(source=settings.name)
        self._max_bytes = self._node.node.max_document_bytes
        self._folder = Folder(settings.folder, self._max_bytes)
        self.duty = self._node.replica.duty("folder", settings.name)
        self.duty.report = self._report
        # Only this process knows which of the waiting files have been overtaken.
        self.duty.may_move = lambda: self._queue.is_empty
        self._queue = Queue(settings.settle)
        self._online: bool | None = None
        self._trouble: str | None = None
        self._last_refusal: str | None = None
        self._last_publication: datetime | None = None
        self._claimed: list[str] = []
        self._left: set[Path] = set()
        self._overdue: dict[Path, str] = {}
        self._followed: list[tuple[Path, State]] = []
        self._next_sweep = 0.0

    async def run(self) -> None:
        with closing(self._worker):
            await self.duty.run(self._watch)

    def status(self) -> Json:
        own = {"name": self._settings.name, "kind": "folder"} | self._report()
        if self.duty.tenure is not None:
            return own
        return own | (self.duty.reported or {"online": None, "last_error": None})

    def _report(self) -> Json:
        overdue = next(iter(self._overdue.values()), None)
        return {
            "online": self._online,
            "last_error": self._trouble or overdue or self._last_refusal,
            "last_publication": self._last_publication and self._last_publication.isoformat(),
        }

    async def _watch(self) -> None:
        self._queue, self._online = Queue(self._settings.settle), None
        while True:
            try:
                if self._online is None:
                    await self._recall()
                await self._look()
                self._trouble = None
            except OSError as error:
                self._go_offline(_explain(error, self._folder))
            except (DatabaseAwayError, UnavailableError) as error:
                if str(error) != self._trouble:
                    self._log.warning("files must wait", cause=str(error))
                self._trouble = str(error)
            await asyncio.sleep(self._settings.poll)

    async def _recall(self) -> None:
        (row,) = await self._node.database.fetch(*_SQL["last"](source=self._settings.name))
        self._last_publication = row["taken_at"]

    async def _look(self) -> None:
        listing = await self._do(self._folder.list)
        self._queue.see(listing.files, self._clock.monotonic())
        self._claimed = [
            names.label(each.name) for each in listing.files if self._folder.is_claimed(each)
        ]
        if self._trouble is None or self._online is None:
            self._online = True
        for path in listing.others.keys() - self._left:
            self._notice(f"{self._shown(path)} is left where it is: {listing.others[path]}")
        self._left = set(listing.others)
        for file in self._queue.due():
            try:
                await self._take(file)
            except NotReadyError as error:
                file.obstacle = str(error)
        self._tell_of_overdue()
        await self._tend_done()
        self._online = True

    async def _take(self, file: Waiting) -> None:
        copy, content, digest = await self._do(partial(self._examine, file))
        content = self._believed(file, content, digest)
        self.duty.require()
        copy = await self._do(partial(self._folder.claim, copy, self._clock.now()))
        try:
            refusal = content.refusal or await self._publish(file, copy, content, digest)
        except (DatabaseAwayError, UnavailableError):
            raise
        except Exception as error:  # one file must stop neither the node nor the later files
            self._log.exception("a file failed", file=self._shown(copy.path))
            refusal = f"the node failed on it ({type(error).__name__}); its log has the cause"
            if not (self._folder.is_claimed(file.path) and self._queue.is_abandoned(file)):
                raise UnavailableError(f"{self._shown(copy.path)}: {refusal}") from None
        target = await self._do(partial(self._folder.finish, copy, refusal))
        if target is None:
            self._notice(f"{self._shown(copy.path)} changed while it was being taken")
            raise NotReadyError("it changed while it was being taken")
        self._queue.remove(file)
        if refusal is None:
            self._last_refusal = None
            self._followed = [(target, copy.state), *self._followed][:_FOLLOWED]
        else:
            self._last_refusal = f"{self._shown(target)} was refused: {refusal}"
            self._node.monitor.publications["refused"] += 1
            self._notice(self._last_refusal, Kind.REFUSED)

    def _believed(self, file: Waiting, content: Content, digest: bytes) -> Content:
        """Any doubt that remains says why it is set aside. Raises `NotReadyError`."""
        file.looks_cut_off = False
        if content.doubt is None:
            return content
        if self._queue.doubt(file, digest) and content.may_be_whole:
            return Content(content.data, f"it was written twice alike, although {content.doubt}")
        file.looks_cut_off = True
        if not self._queue.is_abandoned(file):
            raise NotReadyError(content.doubt)
        waited = f"it stayed the same for {self._queue.patience:g} s"
        return content._replace(doubt=f"{waited}, although {content.doubt}")

    def _examine(self, file: Waiting) -> _Examined:
        copy = self._folder.read(file.path, file.state)
        if copy.data is None:
            refusal = f"{TooLargeError(self._max_bytes)} (max_document_bytes)"
            return _Examined(copy, Content(refusal=refusal), b"")
        snapshot = self._settings.update is UpdateMethod.SNAPSHOT
        content = completeness.examine(
            file.path.name, copy.data, self._max_bytes, snapshot=snapshot
        )
        return _Examined(copy, content, hashlib.sha256(copy.data).digest())

    async def _publish(
        self, file: Waiting, copy: Copy, content: Content, digest: bytes
    ) -> str | None:
        """Gives the reason if it is refused."""
        source, label = self._settings.name, names.label(copy.path.name)
        scopes: set[tuple[str, str]] = set()

        def check_scope(feed: str, part: str) -> None:
            if self._settings.update is UpdateMethod.SNAPSHOT and (feed, part) in file.overtaken_in:
                raise DocumentError(_OVERTAKEN)
            scopes.add((feed, part))

        async def record(connection: Connection) -> None:
            await self.duty.confirm(connection)
            kept = [label, *self._claimed]
            taking = _SQL["take"](source=source, label=label, digest=digest, kept=kept)
            if not await connection.fetch(*taking):
                raise _TakenError

        if not await self._node.database.fetch(*_SQL["is_taken"](label=label, digest=digest)):
            terms = Terms(
                self._settings.update,
                source=source,
                before_commit=record,
                file_name=names.original(copy.path.name),
                check_scope=check_scope,
            )
            try:
                outcome = await self._control_centre.file(content.data, terms)
            except DocumentError as error:
                return str(error)
            except _TakenError:
                pass
            else:
                self._tell_of_outcome(self._shown(copy.path), outcome, content.doubt)
        for scope in scopes:
            self._queue.overtake(file, scope)
        await self._recall()
        return None

    def _tell_of_outcome(self, name: str, outcome: Json, doubt: str | None) -> None:
        """Nobody receives the answer that a request would have had."""
        counts = {key: outcome[key] for key in ("changed", "unchanged", "ended", "stale")}
        self._log.info("file published", file=name, warnings=len(outcome["warnings"]), **counts)
        if doubt:
            self._notice(f"{name} was published because {doubt}")
        # These may come with every file. Without its name, which the log has, they fold into one.
        if outcome["stale"]:
            self._notice("a file had items older than those held, and they were left out")
        if warnings := outcome["warnings"]:
            self._notice(f"a file was published with warnings; the first: {warnings[0]}")

    def _tell_of_overdue(self) -> None:
        overdue = {
            path: f"{self._shown(path)} has not been taken after {self._queue.patience:g} s,"
            f" so later files go ahead of it: {why}"
            for path, why in self._queue.overdue().items()
        }
        for path in overdue.keys() - self._overdue.keys():
            self._notice(overdue[path])
        self._overdue = overdue

    async def _tend_done(self) -> None:
        for path, state in list(self._followed):
            now = await self._do(partial(files.state_of, path))
            if now and now.size != state.size:
                self._followed.remove((path, state))
                self._notice(
                    f"{self._shown(path)} was written to after it was published;"
                    f" move it back from {files.DONE}/ to publish all of it"
                )
        if self._clock.monotonic() >= self._next_sweep:
            keep = self._settings.keep
            self._next_sweep = self._clock.monotonic() + min(keep, _SWEEP_SECONDS)
            before = self._clock.now() - timedelta(seconds=keep)
            await self._do(partial(self._folder.remove_done, before))

    async def _do(self, call: Callable[[], T]) -> T:
        """A call that hangs cannot be stopped, so it is told of and waited for."""
        doing = self._worker.submit(call)
        try:
            if not (await asyncio.wait([doing], timeout=_HANG_SECONDS))[0]:
                folder = names.shown(str(self._folder.path))
                self._go_offline(f"the folder {folder} has not answered for {_HANG_SECONDS} s")
            return await doing
        finally:
            doing.cancel()

    def _go_offline(self, trouble: str) -> None:
        if trouble != self._trouble:
            self._notice(trouble)
        self._online, self._trouble = False, trouble

    def _shown(self, path: Path) -> str:
        return names.shown(names.original(path.name))

    def _notice(self, detail: str, kind: Kind = Kind.SOURCE) -> None:
        self._node.monitor.notice(kind, f"source {self._settings.name}: {detail}")
