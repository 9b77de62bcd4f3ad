"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from datex_cli.admin_api import CommandError
from datex_service.config import loading
from datex_service.config.tls import CallingTls
from datex_supplier.publishing.decide import UpdateMethod

Config = Annotated[Path, typer.Option(help="The configuration file.")]
NodeUrl = Annotated[str | None, typer.Option("--url", help="The node's admin port.")]
Token = Annotated[str | None, typer.Option(envvar="DATEX_ADMIN_TOKEN", help="Its admin token.")]
NodeConfig = Annotated[Path | None, typer.Option(help="Take the URL and token from this file.")]
Update = Annotated[UpdateMethod, typer.Option(help="How documents combine with what is held.")]
SchemaFile = Annotated[Path | None, typer.Option("--schema", help="An XSD to check against.")]
Ca = Annotated[Path | None, typer.Option(help="The private authority of its TLS certificate.")]
Cert = Annotated[Path | None, typer.Option(help="A client certificate to present.")]
Key = Annotated[Path | None, typer.Option(help="That certificate's key.")]


def calling_tls(ca: Path | None, cert: Path | None, key: Path | None) -> CallingTls | None:
    try:
        return CallingTls(ca=ca, cert=cert, key=key) if ca or cert or key else None
    except ValidationError as error:
        raise CommandError("\n".join(loading.findings(error))) from None
