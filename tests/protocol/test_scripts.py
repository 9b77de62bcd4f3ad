from pathlib import Path

import pytest

from datex_codec.sessions import client, supplier
from tests.protocol.against_client import AgainstClient
from tests.protocol.against_supplier import AgainstSupplier
from tests.protocol.script import covered

SCRIPTS = Path(__file__).parent / "scripts"
FOLDERS = {
    "supplier-2017": (supplier, "push-2017", AgainstSupplier),
    "supplier-2014": (supplier, "push-2014", AgainstSupplier),
    "client-2017": (client, "push-2017", AgainstClient),
    "client-2014": (client, "push-2014", AgainstClient),
}


@pytest.mark.parametrize(
    "path", sorted(SCRIPTS.glob("*/*.txt")), ids=lambda path: f"{path.parent.name}/{path.stem}"
)
async def test_script(path, rig, log, monkeypatch):
    machine, mode, player = FOLDERS[path.parent.name]
    advance, taken = machine.advance, set()

    def recording(pattern, state, event):
        if pattern == mode:
            taken.add((state, event))
        return advance(pattern, state, event)

    monkeypatch.setattr(machine, "advance", recording)
    await player(rig, log, mode).play(path)
    assert covered(path) - taken == set()


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_transition_has_a_script(folder):
    machine, mode, _ = FOLDERS[folder]
    scripted = set().union(*map(covered, (SCRIPTS / folder).glob("*.txt")))
    table = machine.TRANSITIONS[mode]
    assert scripted == {(state, event) for state, row in table.items() for event in row}
