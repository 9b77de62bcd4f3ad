"""The options of `datex probe`, and the probe that they choose."""

import sys
from contextlib import suppress
from typing import Annotated

import typer
from pydantic import ValidationError

from datex_cli import display, running
from datex_cli.admin_api import CommandError
from datex_cli.configuration import Role
from datex_cli.options import Ca, Cert, Key, SchemaFile, calling_tls
from datex_cli.probe import server_checks
from datex_cli.probe.client_checks import ClientProbe
from datex_cli.probe.context import Context
from datex_cli.probe.pusher_checks import PusherProbe
from datex_cli.probe.rules import StoppedError
from datex_client.settings import Wsdl
from datex_codec.wire.exchange import Pattern
from datex_service import masking
from datex_service.config import loading
from datex_service.config.called import CalledPeer
from datex_service.config.settings import NodeSettings
from datex_service.config.values import Listen, Url
from datex_service.http.documents import DocumentReader
from datex_service.http.outgoing import Caller


class _Target(CalledPeer):
    url: Url | None = None
    listen: Listen | None = None
    wsdl: Wsdl | None = None


def probe(
    role: Annotated[Role, typer.Argument(help="What the node under test is.")],
    url: Annotated[
        str | None, typer.Option(help="Its push endpoint, file or Pull service.")
    ] = None,
    mode: Annotated[Pattern, typer.Option(help="The pattern to test.")] = Pattern.PUSH_2017,
    listen: Annotated[
        str | None, typer.Option(help="HOST:PORT at which it calls the probe.")
    ] = None,
    country: Annotated[str, typer.Option(help="The probe's own country.")] = "it",
    identifier: Annotated[str, typer.Option("--id", help="Its nationalIdentifier.")] = "PROBE",
    username: Annotated[str | None, typer.Option(help="For Basic authentication.")] = None,
    password: Annotated[str | None, typer.Option(envvar="DATEX_PROBE_PASSWORD")] = None,
    wsdl: Annotated[str | None, typer.Option(help="Its Pull WSDL, to shape requests.")] = None,
    schema: SchemaFile = None,
    ca: Ca = None,
    cert: Cert = None,
    key: Key = None,
    wait: Annotated[float, typer.Option(min=0.1, help="Seconds to wait for it.")] = 120,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before starting.")] = False,
) -> None:
    """Play the other role against a node, and check it rule by rule."""
    with running.reporting():
        _require_options(role, mode, url, listen)
        login = {"username": username, "password": password} if username or password else None
        given = {"url": url, "listen": listen, "wsdl": wsdl, "login": login, "timeout": wait}
        try:
            target = _Target.model_validate(
                {k: v for k, v in given.items() if v} | {"tls": calling_tls(ca, cert, key)}
            )
            node = NodeSettings.model_validate(
                {"country": country, "id": identifier, "schema": schema}
            )
        except ValidationError as error:
            raise CommandError("\n".join(loading.findings(error))) from None

        if notice := _notice(role, mode, node, target):
            display.out.print(display.plain(notice, "bold"))
            if not yes and sys.stdin.isatty():
                typer.confirm("Go on?", abort=True)
        running.run(_run(role, mode, node, target))


def _require_options(role: Role, mode: Pattern, url: str | None, listen: str | None) -> None:
    if role is Role.CLIENT and not mode.pushes:
        raise CommandError(f"a {mode} client only reads: run `datex supplier` for it to read from")
    pusher = role is Role.SUPPLIER and mode.pushes
    if not pusher and not url:
        raise CommandError(f"probing a {mode} {role} needs --url")
    if (pusher or mode is Pattern.PUSH_2014) and not listen:
        raise CommandError(f"a {mode} {role} calls the probe, so this needs --listen HOST:PORT")


def _notice(role: Role, mode: Pattern, node: NodeSettings, target: _Target) -> str | None:
    if role is Role.CLIENT:
        return (
            f"The probe will replace all the data that {masking.shown(target.url or '')} holds"
            f" from the supplier {node.identity}. It sends only situations marked `test`, and ends"
            " them."
        )
    if mode.pushes:
        return (
            f"The probe will acknowledge what is pushed to {target.listen}, and keep none of it."
            " Use a link of its own, not a real client's."
        )
    return None


async def _run(role: Role, mode: Pattern, node: NodeSettings, target: _Target) -> None:
    documents = DocumentReader(node)
    async with Caller(documents, target) as caller:
        context = Context(
            node.identity,
            node.timezone,
            documents,
            caller,
            target.url or "",
            target.listen,
            target.wsdl,
            target.timeout,
        )
        with suppress(StoppedError):
            if role is Role.CLIENT:
                await ClientProbe(context, mode).run()
            elif mode.pushes:
                await PusherProbe(context, mode).run()
            elif mode is Pattern.LCP:
                await server_checks.probe_lcp(context)
            else:
                await server_checks.probe_pull(context, delta=mode is Pattern.DELTA_PULL)
        context.check_form()
    display.out.print(f"\n{context.report.summary()}")
    if context.report.counts["FAIL"]:
        raise CommandError("the node does not follow the profile")
