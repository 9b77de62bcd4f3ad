import asyncio

import pytest

from datex_service.readmodel.cache import Cache


async def test_callers_share_a_query_but_never_one_that_began_before_they_asked():
    state, queries, may_answer = [0], [], asyncio.Event()

    async def query():
        queries.append(seen := state[0])
        await may_answer.wait()
        return seen

    cache = Cache()
    early = [cache.fresh("key", query) for _ in range(3)]
    await asyncio.sleep(0)
    state[0] = 1
    late = [cache.fresh("key", query) for _ in range(3)]
    late.pop().cancel()
    may_answer.set()
    assert await asyncio.gather(*early, *late) == [0, 0, 0, 1, 1]
    assert queries == [0, 1]


async def test_results_are_bounded_and_a_failure_is_not_kept():
    made, cache = [], Cache(budget=10, size=len)

    async def get(key):
        async def make():
            made.append(key)
            return key * (4 // (key != "!"))

        return await cache.get(key, make)

    assert await asyncio.gather(*map(get, "aab")) == ["aaaa", "aaaa", "bbbb"]
    for key in "acba":
        await get(key)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            await get("!")
    assert made == [*"abca!!"]


def returning(result):
    return lambda: asyncio.sleep(0, result)


async def test_callers_with_other_inputs_do_not_share():
    cache = Cache()
    asked = [cache.fresh("key", returning(n), inputs) for n, inputs in enumerate("aba")]
    assert await asyncio.gather(*asked) == [0, 1, 0]
    assert cache.kept("key") is None


async def test_a_result_over_the_budget_drops_only_the_one_that_it_replaces():
    cache = Cache(budget=10, size=len)
    for key, result in ("a", "small"), ("b", "small"), ("b", "far too large"):
        assert await cache.fresh(key, returning(result)) == result
    assert [cache.kept("a"), cache.kept("b")] == ["small", None]


async def test_a_prefetched_result_is_kept_until_its_time_is_up():
    cache = Cache(budget=10, size=len, seconds=0.05)
    cache.prefetch("key", returning("first"))
    assert [await cache.get("key", returning("second")) for _ in range(2)] == ["first"] * 2
    await asyncio.sleep(0.1)
    assert await cache.get("key", returning("second")) == "second"


async def test_a_cancelled_computation_leaves_nobody_waiting():
    async def cancelled():
        raise asyncio.CancelledError

    cache = Cache()
    asked = [cache.fresh("key", cancelled), cache.fresh("key", returning(1), "other inputs")]
    await asyncio.wait(asked, timeout=1)
    assert [each.cancelled() for each in asked] == [True, True]
    assert await cache.get("key", returning(2)) == 2
