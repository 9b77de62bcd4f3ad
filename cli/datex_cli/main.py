"""The `datex` command line. Only the commands that run a node import one, which takes long."""

import asyncio
import io
import json
import sys
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from datex_cli import checking, configuration, display, running, validation
from datex_cli.admin_api import CommandError
from datex_cli.configuration import Role
from datex_cli.options import (
    Ca,
    Cert,
    Config,
    Key,
    NodeConfig,
    NodeUrl,
    SchemaFile,
    Token,
    Update,
    calling_tls,
)
from datex_cli.probe.command import probe
from datex_cli.simulation import location_table
from datex_cli.simulation.roadside import Roadside
from datex_cli.simulation.traffic import Traffic
from datex_client.settings import ClientSettings
from datex_codec.flat.rows import RowKind
from datex_codec.wire.exchange import Identity, Pattern
from datex_service import logs
from datex_service.config.credentials import Scope
from datex_service.http.documents import load_schema, load_vocabulary
from datex_supplier.publishing.api import OnError
from datex_supplier.publishing.decide import UpdateMethod
from datex_supplier.settings import SupplierSettings

Wait = Annotated[float, typer.Option(min=0, help="Seconds to wait for a node that is starting.")]

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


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
    from datex_supplier.service import Supplier

    with running.reporting():
        running.serve(Supplier, SupplierSettings, config)


@app.command()
def client(config: Config = Role.CLIENT.file) -> None:
    """Run a client."""
    from datex_client.service import Client

    with running.reporting():
        running.serve(Client, ClientSettings, config)


@app.command(name="check")
def check_configuration(
    config: Annotated[
        Path | None, typer.Option(help="Default: supplier.toml or client.toml, in this folder.")
    ] = None,
    role: Annotated[Role | None, typer.Option(help="Default: as the file shows.")] = None,
) -> None:
    """Check a configuration, its files and its database, and change nothing. Exits 1 if bad."""
    with running.reporting():
        path = config or configuration.in_this_folder(*([role] if role else Role))
        if path is None:
            raise CommandError("there is no configuration in this folder: give --config")
        running.run(checking.check(path, role or configuration.role_of(path)))


@app.command()
def init(
    role: Role,
    output: Annotated[Path | None, typer.Option(help="Default ROLE.toml; - prints it.")] = None,
    peer: Annotated[
        Path | None, typer.Option(help="The other role's file, whose password for pushes to use.")
    ] = None,
) -> None:
    """Write a commented configuration with fresh secrets."""
    with running.reporting():
        text, path = configuration.fresh(role, peer), output or role.file
    if path == Path("-"):
        typer.echo(text, nl=False)
        return
    with running.reporting():
        configuration.write_new(path, text)
    display.out.print(display.plain(f"Wrote {path}. Edit it, then: datex {role} --config {path}"))


@app.command()
def publish(
    files: Annotated[
        list[Path], typer.Argument(help="JSON, CSV or DATEX II XML; - is standard input.")
    ],
    url: NodeUrl = None,
    update: Annotated[
        UpdateMethod | None,
        typer.Option(help="How documents combine with what is held. Default: as each one says."),
    ] = None,
    token: Token = None,
    config: NodeConfig = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    on_error: Annotated[
        OnError | None, typer.Option(help="Leave out the items that are wrong, and take the rest.")
    ] = None,
    kind: Annotated[
        RowKind | None, typer.Option(help="What JSON or CSV holds. Default: as its columns say.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the XML, and publish nothing.")
    ] = False,
    wait: Wait = 0,
) -> None:
    """Hand files, plain or gzip, to a supplier. Stops at the first one refused."""
    from datex_cli import publishing

    async def send() -> None:
        async with configuration.admin_api(
            url, token, config, calling_tls(ca, cert, key), Role.SUPPLIER, scope=Scope.PUBLISH
        ) as api:
            await api.wait(wait)
            for path in files:
                await publishing.send(api, path, kind, update, on_error, dry_run=dry_run)

    with running.reporting():
        if dry_run and url is None:
            publishing.preview(files, kind, config)
        else:
            running.run(send())


@app.command()
def status(
    url: NodeUrl = None,
    token: Token = None,
    config: NodeConfig = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    wait: Wait = 0,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print it as /api/v1/status gives it.")
    ] = False,
    check: Annotated[
        bool, typer.Option("--check", help="Exit 1 if a peer is OFF, or the database is away.")
    ] = False,
) -> None:
    """Show a node's peers, their states, the backlog and the notices."""

    async def show() -> None:
        async with configuration.admin_api(
            url, token, config, calling_tls(ca, cert, key), *Role
        ) as api:
            await api.wait(wait)
            report = await api.status()
        if as_json:
            typer.echo(json.dumps(report, indent=2))
        else:
            display.status(report)
        if check and (troubles := checking.troubles(report)):
            raise CommandError("\n".join(troubles))

    with running.reporting():
        running.run(show())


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
    table: Annotated[
        list[Path] | None, typer.Option(help="An ALERT-C location table for both nodes.")
    ] = None,
    km_posts: Annotated[Path | None, typer.Option(help="A CSV file of km posts.")] = None,
) -> None:
    """Run a supplier and a client with an embedded Postgres, and show what arrives."""
    from datex_cli.simulation import demo

    logs.configure("warning")
    with running.reporting():
        work = demo.run(files or [], seconds, mode, update, table or [], km_posts)
        running.run(work, endless=seconds is None)


@app.command()
def simulate(
    url: NodeUrl = None,
    token: Token = None,
    config: NodeConfig = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    every: Annotated[float, typer.Option(min=0.01, help="Seconds between events.")] = 2,
    write_table: Annotated[
        Path | None, typer.Option(help="Only write its invented location table into this folder.")
    ] = None,
) -> None:
    """Publish simulated events, signs and readings, marked as test data, until stopped."""
    if write_table:
        with running.reporting():
            display.written_table(*location_table.write(write_table.absolute()))
        return

    async def send() -> None:
        async with configuration.admin_api(
            url, token, config, calling_tls(ca, cert, key), Role.SUPPLIER, scope=Scope.PUBLISH
        ) as api:
            node = await api.status()
            roadside = Roadside(Traffic(Identity(node["country"], node["id"])))
            while True:
                for document in roadside.next_documents(datetime.now().astimezone()):
                    display.outcome("simulated", await api.publish(document))
                await asyncio.sleep(every)

    with running.reporting():
        running.run(send(), endless=True)


@app.command()
def validate(files: list[Path], schema: SchemaFile = None) -> None:
    """Check documents: the line, path and cause of each finding. Exits 1 if there are any.

    With no XSD it also warns of unknown types, elements and values, which do not fail it.
    """
    with running.reporting():
        xsd = load_schema(schema, "--schema") if schema else None
    vocabulary, notices = load_vocabulary(schema)
    for notice in notices:
        display.errors.print(display.plain(f"warning: {notice.detail}", "yellow"))
    passed = [validation.check(path, xsd, vocabulary) for path in files]
    if not all(passed):
        raise typer.Exit(1)


app.command()(probe)
