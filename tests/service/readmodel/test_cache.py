import asyncio

import pytest

from datex_service.readmodel.cache import Fresh, Recent


async def test_callers_share_a_query_but_never_one_that_began_before_they_asked():
    state, queries, may_answer = [0], [], asyncio.Event()

    async def query():
        queries.append(seen := state[0])
        await may_answer.wait()
        return seen

    fresh = Fresh(query)
    early = [fresh.get() for _ in range(3)]
    await asyncio.sleep(0)
    state[0] = 1
    late = [fresh.get() for _ in range(3)]
    late.pop().cancel()
    may_answer.set()
    assert await asyncio.gather(*early, *late) == [0, 0, 0, 1, 1]
    assert queries == [0, 1]


async def test_recent_results_are_bounded_and_a_failure_is_not_kept():
    made, recent = [], Recent(60, 10, len)

    async def get(key):
        async def make():
            made.append(key)
            return key * (4 // (key != "!"))

        return await recent.get(key, make)

    assert await asyncio.gather(*map(get, "aab")) == ["aaaa", "aaaa", "bbbb"]
    for key in "acba":
        await get(key)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            await get("!")
    assert made == [*"abca!!"]
