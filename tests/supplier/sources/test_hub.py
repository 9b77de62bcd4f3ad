"""A supplier republishes what a client gathers."""

from tests.supplier.sources.hubs import Hub, upstream
from tests.support import build, inspect, reference
from tests.support.build import situation
from tests.support.nodes import eventually


async def test_every_version_passes_once_and_two_suppliers_may_use_one_id(rig):
    hub = await Hub.of(rig, upstream("a14"), upstream("a22"))
    await hub.snapshot(situation("S"), situation("DEAD"))
    await hub.send(situation("DEAD", 2, ended=True))
    await hub.snapshot(situation("S"), name="a22")
    await hub.follow()
    await hub.has("c:a14:S.1", "c:a22:S.1")
    await hub.send(situation("S", 2), situation("S", 3))
    await hub.has("c:a14:S.3", "c:a22:S.1")
    await hub.supplier.stop()
    await hub.send(situation("S", 4))
    await hub.send(situation("S", 5, ended=True))
    await hub.push(build.signs(build.vms_unit("1"), soap=True))
    await hub.supplier.start()
    await hub.has("c:a22:S.1")
    later = [f"c:a14:S.{each}" for each in (2, 3, 4, "5!")]
    assert await hub.versions() == ["c:a14:S.1", "c:a22:S.1", *later]
    reference.assert_valid(await hub.supplier.file())

    async def has_the_sign():
        assert inspect.summary(await hub.supplier.file("VmsPublication")) == ["sign:c:a14:1"]

    await eventually(has_the_sign)
    source = await hub.source()
    assert (source["kind"], source["online"], source["last_error"]) == ("hub", True, None)
    assert source["last_publication"]
