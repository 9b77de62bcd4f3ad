"""The docs say what the code does."""

import re
import tomllib

import pytest

from datex_cli.tools import diagrams
from datex_client.settings import ClientNodeSettings, ClientSettings, SupplierPeer, Webhook
from datex_codec.content import readings
from datex_codec.model.notices import Kind
from datex_supplier import settings as supplier
from tests.support.reference import ROOT

PROTOCOL = (ROOT / "docs" / "protocol.md").read_text("utf-8")
CONFIGURATION = (ROOT / "docs" / "configuration.md").read_text("utf-8")


def test_the_state_diagrams_are_those_of_the_tables():
    assert PROTOCOL.count("stateDiagram-v2") == 4
    assert diagrams.redraw(PROTOCOL) == PROTOCOL, "run `make diagrams`"


def test_every_test_and_script_that_is_cited_for_a_rule_exists():
    text = (ROOT / "docs" / "rule-tests.md").read_text("utf-8")
    tests = re.findall(r"`([\w/]+\.py)::(\w+)`", text)
    scripts = re.findall(r"`((?:supplier|client)-20\d\d/[\w-]+)`", text)
    assert tests
    assert scripts
    for file, name in tests:
        assert f"def {name}(" in (ROOT / "tests" / file).read_text("utf-8")
    for name in scripts:
        assert (ROOT / "tests" / "protocol" / "scripts" / f"{name}.txt").exists(), name


@pytest.mark.parametrize(
    ("headings", "model"),
    [
        (["## `[node]`, both roles", "### More keys of `[node]`"], supplier.SupplierNodeSettings),
        (["### `[[clients]]`"], supplier.ClientPeer),
        (["### `[[clients.push]]`"], supplier.LinkSettings),
        (["### `[[sources]]`, a folder"], supplier.FolderSource),
        (["### `[[sources]]`, a hub"], supplier.HubSource),
        (["### `[[suppliers]]`"], SupplierPeer),
        (["## `[node]`, both roles", "### The client's own keys of `[node]`"], ClientNodeSettings),
        (["### `[[webhooks]]`"], Webhook),
    ],
)
def test_the_configuration_page_has_exactly_the_keys_of_the_settings(headings, model):
    sections = "".join(CONFIGURATION.split(each)[1].split("\n#")[0] for each in headings)
    cells = re.findall(r"^\| (`.+?`) \|", sections, re.MULTILINE)
    documented = {key for cell in cells for key in re.findall(r"`(\w+)`", cell)}
    assert documented == {field.alias or name for name, field in model.model_fields.items()}


def anchors(text):
    headings = re.findall(r"^#+ (.+)", text, re.MULTILINE)
    slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
    return slugs + re.findall(r'<a id="([\w-]+)">', text)


def test_every_link_between_the_pages_leads_somewhere():
    readmes = [ROOT / "README.md", ROOT / "tests" / "protocol" / "README.md"]
    for page in [*readmes, *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                assert anchor in anchors(target.read_text("utf-8")), (page.name, file, anchor)


def test_every_kind_of_notice_is_explained():
    section = (ROOT / "docs" / "operations.md").read_text("utf-8").split("## Notices")[1]
    assert re.findall(r"^\| `(\w+)` \|", section.split("\n## ")[0], re.MULTILINE) == list(Kind)


def test_every_quantity_of_a_reading_is_listed():
    section = (ROOT / "docs" / "readings.md").read_text("utf-8").split("## Quantities")[1]
    assert sorted(re.findall(r"`(\w+)`", section)) == sorted(readings.QUANTITIES)


def test_the_configuration_examples_load():
    examples = re.findall(r"```toml\n(.*?)```", CONFIGURATION, re.DOTALL)
    node, clients, suppliers = map(tomllib.loads, examples)
    (client,) = supplier.SupplierSettings.model_validate(node | clients).clients
    assert [feed.name for feed in client.push[0].feeds] == ["SituationPublication"]
    loaded = ClientSettings.model_validate(node | suppliers)
    assert [feed.name for feed in loaded.suppliers[0].feeds] == ["SituationPublication"]


def test_every_module_and_folder_that_the_architecture_page_names_exists():
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    paths = [
        each.as_posix().replace("datex_", "") + "/" * each.is_dir()
        for top in ("cli", "client", "shared", "supplier")
        for each in (ROOT / top).rglob("*")
    ]
    named = re.findall(r"`([\w/]+(?:\.py|/))`", page)
    assert len(named) > 60
    assert [name for name in named if not any(each.endswith(f"/{name}") for each in paths)] == []
