"""`oauth2` and `headers`."""

import asyncio

import pytest
from aiohttp import web

from datex_service.config.called import OAuth2
from datex_service.errors import NotOwnerError
from datex_service.http.bodies import Bodies
from datex_service.http.calling.connections import Connections
from datex_service.http.calling.tokens import Tokens
from tests.service.calling.stand_ins import TokenEndpoint, calling, failure, get
from tests.support import peers
from tests.support.build import situation, situations
from tests.support.nodes import basic, eventually, pushing_to


async def gateway(stack, endpoint):
    seen = []

    async def handle(request):
        seen.append((request.headers, await request.read()))
        if request.path == "/never" or not endpoint.admits(request):
            return web.Response(status=401, headers={"WWW-Authenticate": "Bearer"})
        return web.Response(text="ok")

    return await peers.serve(stack, handle), seen


async def test_calls_share_one_token_and_each_secret_goes_only_to_its_own_server(stack):
    endpoint = TokenEndpoint(expires_in=3600)
    oauth2 = await endpoint.start(stack, client_secret="a:b +é", scope="read write")
    url, seen = await gateway(stack, endpoint)
    caller = await calling(stack, oauth2=oauth2, headers={"X-Api-Key": "chiave"})
    assert await asyncio.gather(*(get(caller, url) for _ in range(5))) == [b"ok"] * 5
    ((headers, form),) = endpoint.requests
    assert form == {"grant_type": "client_credentials", "scope": "read write"}
    assert headers["Authorization"] == basic("a14", "a%3Ab%20%2B%C3%A9")["Authorization"]
    assert "X-Api-Key" not in headers
    assert {each["X-Api-Key"] for each, _ in seen} == {"chiave"}


async def test_the_secret_may_go_in_the_form(stack):
    endpoint = TokenEndpoint()
    caller = await calling(stack, oauth2=await endpoint.start(stack, client_auth="body"))
    await get(caller, (await gateway(stack, endpoint))[0])
    ((headers, form),) = endpoint.requests
    assert (form["client_id"], form["client_secret"]) == ("a14", "chiusa")
    assert "Authorization" not in headers


@pytest.mark.parametrize(
    ("answer", "kept", "renewed"),
    [({"expires_in": 3600}, 3539, 3541), ({"expires_in": "100"}, 89, 91), ({}, 10**9, None)],
)
async def test_a_token_is_renewed_shortly_before_it_expires(stack, answer, kept, renewed):
    oauth2, now = OAuth2(**await TokenEndpoint(**answer).start(stack)), 0
    tokens = Tokens(oauth2, Connections(Bodies(2**20, 1, 30), None, None), lambda: now)
    stack.push_async_callback(tokens.close)
    assert await tokens.current(30) == "gettone-1"
    now = kept
    assert await tokens.current(30) == "gettone-1"
    if renewed:
        now = renewed
        assert await tokens.current(30) == "gettone-2"


async def test_a_401_earns_one_fresh_token_and_the_whole_request_again(stack):
    endpoint = TokenEndpoint()
    url, seen = await gateway(stack, endpoint)
    caller = await calling(stack, oauth2=await endpoint.start(stack))
    await get(caller, url)
    endpoint.valid.clear()
    async with caller.call("POST", url, {}, body := b"x" * (2**20 + 1)):
        assert [each == body for _, each in seen] == [False, True, True]

    endpoint.valid.clear()
    await asyncio.gather(*(get(caller, url) for _ in range(5)))
    assert len(endpoint.requests) == 3

    assert "does not accept a fresh token" in str(await failure(caller, f"{url}/never"))
    assert len(endpoint.requests) == 4


async def test_a_file_that_is_not_offered_does_not_cost_a_token_at_each_poll(stack):
    endpoint = TokenEndpoint()
    url, _ = await gateway(stack, endpoint)
    caller = await calling(stack, oauth2=await endpoint.start(stack))
    assert [await caller.get_if_there(f"{url}/never") for _ in range(4)] == [None] * 4
    assert len(endpoint.requests) == 2


async def test_a_duty_that_is_lost_during_the_wait_for_a_token_sends_nothing(stack):
    endpoint = TokenEndpoint()
    url, seen = await gateway(stack, endpoint)
    caller = await calling(stack, oauth2=await endpoint.start(stack))

    def require():
        if endpoint.requests:
            raise NotOwnerError

    with pytest.raises(NotOwnerError):
        async with caller.call("POST", url, {}, b"x", before=require):
            pass
    assert seen == []


async def test_a_refusal_of_the_token_endpoint_is_named_without_the_secret(stack):
    endpoint = TokenEndpoint()
    oauth2 = await endpoint.start(stack)
    url, seen = await gateway(stack, endpoint)
    caller = await calling(stack, oauth2=oauth2)
    said = {"error": "invalid_client", "error_description": "chiusa is wrong. Trace 17"}
    for refusal, words in [
        (
            lambda: web.json_response(said, status=401),
            "HTTP 401 Unauthorized, invalid_client, *** is wrong; check client_id",
        ),
        (lambda: web.json_response({"error": "invalid_scope"}), "invalid_scope; check scope"),
        (lambda: web.Response(text="<html>"), "not JSON with a usable access_token"),
        (lambda: web.json_response({"access_token": "a\r\nX: b"}), "usable access_token"),
        (lambda: web.json_response({"access_token": "a", "token_type": "mac"}), "is not Bearer"),
        (lambda: web.Response(body=b" " * 2**19), "larger than the limit"),
        (lambda: web.Response(status=307, headers={"Location": url}), f"it redirects to {url}"),
        (lambda: web.Response(status=429, headers={"Retry-After": "70"}), "HTTP 429"),
    ]:
        endpoint.refusal = refusal
        error = await failure(caller, url)
        assert str(error).startswith(f"the token endpoint {oauth2['token_url']} gave no token: ")
        assert words in str(error)
    assert (error.retry_after, seen) == (70, [])


async def test_a_400_from_the_token_endpoint_is_no_denial_of_an_item(rig):
    endpoint = TokenEndpoint()

    async def client(request):
        if not endpoint.admits(request):
            return web.Response(status=401)
        return peers.reply("delta" if peers.kind(await request.read()) == "open" else "ack")

    link = {"login": None, "oauth2": await endpoint.start(rig.stack)}
    supplier = await rig.supplier(pushing_to(await peers.serve(rig.stack, client), **link))
    await supplier.delivered()
    endpoint.refusal = lambda: web.json_response({"error": "invalid_request"}, status=400)
    endpoint.valid.clear()
    await supplier.publish(situations(situation("A")))

    async def is_refused():
        assert "invalid_request" in (await supplier.peer())["cause"]

    await eventually(is_refused)
    metrics = (await supplier.ok("GET", "/metrics")).body.decode().splitlines()
    counts = [each.split()[-1] for each in metrics if each.startswith("datex_refusals_total")]
    assert set(counts) == {"0.0"}
    endpoint.refusal = None
    await supplier.delivered()
    assert (await supplier.peer())["parked"] == 0
