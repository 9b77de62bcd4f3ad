"""The routes by which an operator pauses a link, resumes it, and retries its parked items."""

from collections.abc import Mapping, Sequence

from aiohttp import web

from datex_service import masking
from datex_service.http import problems
from datex_service.http.problems import ProblemError
from datex_service.postgres.duties import Order
from datex_service.postgres.replica import Replica
from datex_supplier.pushing.link_duty import LinkDuty


def routes(links: Mapping[str, Sequence[LinkDuty]], replica: Replica) -> list[web.RouteDef]:
    def route(action: str, order: Order, *, withdraw: bool = False) -> web.RouteDef:
        async def handle(request: web.Request) -> web.Response:
            problems.only_parameters(request, ["url"])
            name = request.match_info["name"]
            own = problems.lookup(links, name, "client")
            chosen = {link.settings.shown_url: link for link in own}
            if (url := request.query.get("url")) is not None:
                url = masking.shown_apart(url)  # either as it is configured, or as it is shown
                chosen = {url: problems.lookup(chosen, url, "link")}
            if not chosen:
                raise ProblemError(409, f"{name} has no push link")
            await replica.order([link.duty for link in chosen.values()], order, withdraw=withdraw)
            return web.json_response({"client": name, "links": list(chosen)})

        return web.post(f"/api/v1/clients/{{name}}/{action}", handle)

    return [
        route("pause", Order.PAUSE),
        route("resume", Order.PAUSE, withdraw=True),
        route("retry", Order.RETRY),
    ]
