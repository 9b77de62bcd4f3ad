import asyncio

from datex_service.postgres.duties import Duty


async def test_a_job_is_restarted_even_if_its_own_timeout_expires_as_the_duty_is_lost():
    """Which is just what a process finds when it wakes from a freeze."""
    duty, tenures = Duty("link", None), asyncio.Queue()

    async def job():
        tenures.put_nowait(duty.serving)
        try:
            async with asyncio.timeout(None) as timeout:
                if duty.serving == 1:
                    timeout.reschedule(0)
                    asyncio.get_running_loop().call_soon(duty.lose, "cut off")
                await asyncio.Event().wait()
        except TimeoutError:
            await asyncio.Event().wait()

    running = asyncio.create_task(duty.run(job))
    duty.take(1)
    assert await tenures.get() == 1
    await asyncio.sleep(0.01)
    duty.take(2)
    assert await asyncio.wait_for(tenures.get(), 5) == 2
    running.cancel()
    await asyncio.wait([running])
