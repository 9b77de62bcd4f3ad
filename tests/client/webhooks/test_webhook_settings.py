"""`[[webhooks]]`."""

import pytest
from pydantic import ValidationError

from datex_client.settings import ClientSettings
from datex_service.config import loading
from tests.support.nodes import A14

HOOK = {"name": "alarms", "url": "http://127.0.0.1:9000/in?key=riservata", "secret": "riservata"}


def load(*webhooks, folder=None):
    supplier = A14 | {"feeds": ["SituationPublication", "VmsPublication"]}
    given = {"node": {"country": "it", "id": "C"}, "suppliers": [supplier], "webhooks": webhooks}
    return ClientSettings.model_validate(given, context=folder).webhooks


def test_filters_are_one_name_or_a_list_and_a_secret_may_be_in_a_file(tmp_path):
    (tmp_path / "key").write_text("whsec_Y2hpYXZlIQ==\n")
    in_a_file = {"name": "b", "url": HOOK["url"], "secret_file": "key", "feed": ["VmsPublication"]}
    first, second = load(HOOK | {"supplier": "a14"}, in_a_file, folder=tmp_path)
    assert (first.supplier, first.after, first.format) == (("a14",), "now", "json")
    assert (first.key, second.key, second.feed) == (b"riservata", b"chiave!", ("VmsPublication",))


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"supplier": "a1"}, "names the supplier 'a1'; known: a14"),
        ({"supplier": []}, "webhooks[1].supplier: must name one or more"),
        ({"feed": "Situations"}, "is not a feed"),
        ({"feed": "ElaboratedData"}, "not in its suppliers' `feeds`"),
        ({"feed": "VmsPublication", "danger": True}, "no feed of situations"),
        ({"after": "today"}, "webhooks[1].after: must be"),
        ({"after": True}, "webhooks[1].after: must be"),
        ({"format": "csv"}, "webhooks[1].format"),
        ({"url": "ftp://127.0.0.1/?key=riservata"}, "is not an http://"),
        ({"secret": ""}, "webhooks[1].secret"),
        ({"secret": "whsec_riservata!"}, "base64"),
        ({"secret_file": "key"}, "not both"),
        ({"name": "alarms"}, "given twice"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is(given, cause):
    with pytest.raises(ValidationError) as raised:
        load(HOOK, HOOK | {"name": "other"} | given)
    (finding,) = loading.findings(raised.value)
    assert cause in finding
    assert "riservata" not in finding
