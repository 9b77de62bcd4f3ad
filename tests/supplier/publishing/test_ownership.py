"""Whose snapshot ends an item, at a supplier that has sources."""

from datex_supplier.publishing.control_centre import Terms
from datex_supplier.publishing.decide import UpdateMethod
from tests.support import inspect
from tests.support.build import situation, situations
from tests.support.nodes import READER


async def test_the_control_centre_takes_an_item_from_a_source_only_by_changing_it(rig, tmp_path):
    supplier = await rig.supplier(READER)
    supplier.settings["sources"] = [{"name": "sala", "folder": str(tmp_path / "inbox")}]
    await supplier.restart()

    async def snapshot_of_the_source(*items):
        terms = Terms(UpdateMethod.SNAPSHOT, source="sala")
        await supplier.service._control_centre.file(situations(*items), terms)
        return sorted(inspect.summary(await supplier.file()))

    await supplier.publish(situations(situation("A"), situation("OWN")))
    await snapshot_of_the_source(*map(situation, "ABCD"))
    await supplier.publish(situations(situation("B"), situation("C", 2)))
    assert await snapshot_of_the_source(situation("D")) == ["C.2", "D.1", "OWN.1"]
    await supplier.publish(situations(), "snapshot")
    assert inspect.summary(await supplier.file()) == ["D.1"]
