"""The `datex` command line."""

import asyncio
import io
import signal
import sys
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import typer

from datex_cli import configuration, demo, display
from datex_cli.admin_api import CommandError
from datex_cli.configuration import Role
from datex_cli.roadside import Roadside
from datex_cli.traffic import Traffic
from datex_client.service import Client
from datex_client.settings import ClientSettings
from datex_codec.exchange import Identity, Pattern
from datex_service import logs, settings
from datex_service.errors import StartupError
from datex_supplier.intake import UpdateMethod
from datex_supplier.service import Supplier
from datex_supplier.settings import SupplierSettings

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

Config = Annotated[Path, typer.Option(help="The configuration file.")]
NodeUrl = Annotated[str | None, typer.Option("--url", help="The node's admin port.")]
Token = Annotated[str | None, typer.Option(envvar="DATEX_ADMIN_TOKEN", help="Its admin token.")]
NodeConfig = Annotated[Path | None, typer.Option(help="Take the URL and token from this file.")]
Update = Annotated[UpdateMethod, typer.Option(help="How documents combine with what is held.")]


def _show_version(asked: bool) -> None:
    if asked:
        display.out.print(f"datex-node {version('datex-node')}")
        raise typer.Exit


@app.callback()
def main(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show it.")] = False,
) -> None:
    """The DATEX II 2.3 exchange node for Italy's motorways."""
    # A terminal that cannot show "Forlì" must not stop the command.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")


@app.command()
def supplier(config: Config = Role.SUPPLIER.file) -> None:
    """Run a supplier."""
    with _reporting():
        loaded = settings.load(config, SupplierSettings)
        logs.configure(loaded.node.log_level)
        _run(Supplier(loaded).serve(), endless=True)


@app.command()
def client(config: Config = Role.CLIENT.file) -> None:
    """Run a client."""
    with _reporting():
        loaded = settings.load(config, ClientSettings)
        logs.configure(loaded.node.log_level)
        _run(Client(loaded).serve(), endless=True)


@app.command()
def init(
    role: Role,
    output: Annotated[Path | None, typer.Option(help="Default ROLE.toml; - prints it.")] = None,
) -> None:
    """Write a commented configuration with fresh secrets."""
    text, path = configuration.fresh(role), output or role.file
    if path == Path("-"):
        typer.echo(text, nl=False)
        return
    with _reporting():
        configuration.write_new(path, text)
    display.out.print(display.plain(f"Wrote {path}. Edit it, then: datex {role} --config {path}"))


@app.command()
def publish(
    files: list[Path],
    url: NodeUrl = None,
    update: Update = UpdateMethod.ALL_ELEMENTS,
    token: Token = None,
    config: NodeConfig = None,
) -> None:
    """Hand DATEX II documents, plain or gzip, to a supplier. Stops at the first one refused."""

    async def send() -> None:
        async with configuration.admin_api(url, token, config, Role.SUPPLIER) as api:
            for path in files:
                display.outcome(path, await api.publish_file(path, update))

    with _reporting():
        _run(send())


@app.command()
def status(url: NodeUrl = None, token: Token = None, config: NodeConfig = None) -> None:
    """Show a node's peers, their states and the backlog."""

    async def show() -> None:
        async with configuration.admin_api(url, token, config, *Role) as api:
            display.status(await api.status())

    with _reporting():
        _run(show())


@app.command(name="demo")
def run_demo(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Instead of simulated traffic.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="Stop then, and check that the two nodes agree.")
    ] = None,
    mode: Annotated[Pattern, typer.Option(help="The exchange pattern.")] = Pattern.PUSH_2017,
    update: Update = UpdateMethod.ALL_ELEMENTS,
) -> None:
    """Run a supplier and a client with an embedded Postgres, and show what arrives."""
    logs.configure("warning")
    with _reporting():
        _run(demo.run(files or [], seconds, mode, update), endless=seconds is None)


@app.command()
def simulate(
    url: NodeUrl = None,
    token: Token = None,
    config: NodeConfig = None,
    every: Annotated[float, typer.Option(min=0.01, help="Seconds between events.")] = 2,
) -> None:
    """Publish simulated events, signs and readings, marked as test data, until stopped."""

    async def send() -> None:
        async with configuration.admin_api(url, token, config, Role.SUPPLIER) as api:
            node = await api.status()
            roadside = Roadside(Traffic(Identity(node["country"], node["id"])))
            while True:
                for document in roadside.next_documents(datetime.now().astimezone()):
                    display.outcome("simulated", await api.publish(document))
                await asyncio.sleep(every)

    with _reporting():
        _run(send(), endless=True)


@contextmanager
def _reporting() -> Iterator[None]:
    try:
        yield
    except (CommandError, StartupError) as error:
        for line in str(error).splitlines():
            display.errors.print(display.plain(line, "red"))
        raise typer.Exit(1) from None


def _run(work: Coroutine[Any, Any, None], *, endless: bool = False) -> None:
    """SIGTERM or Ctrl-C cancels the work, once, so that it can clean up undisturbed."""

    async def until_signalled() -> None:
        task = asyncio.create_task(work)
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(
                number, lambda: task.cancelling() or task.cancel()
            )
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()
        elif not endless:
            raise CommandError("interrupted")

    asyncio.run(until_signalled())
