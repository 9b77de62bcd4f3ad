"""Earlier names of `datex_cli`, where a probe's context was its `bench`."""

from datex_cli.probe import client_checks, pusher_checks, server_checks
from datex_cli.probe.context import Context
from datex_codec.wire.exchange import Pattern


class ClientProbe(client_checks.ClientProbe):
    def __init__(self, bench: Context, pattern: Pattern) -> None:
        super().__init__(bench, pattern)


class PusherProbe(pusher_checks.PusherProbe):
    def __init__(self, bench: Context, pattern: Pattern) -> None:
        super().__init__(bench, pattern)


async def probe_lcp(bench: Context) -> None:
    await server_checks.probe_lcp(bench)


async def probe_pull(bench: Context, *, delta: bool) -> None:
    await server_checks.probe_pull(bench, delta=delta)
