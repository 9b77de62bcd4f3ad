"""The keys `proxy`, `headers` and `oauth2`, and the examples of their page."""

import re
import tomllib

import pytest
from pydantic import ValidationError

from datex_client.settings import SupplierPeer, Webhook
from datex_service.config import loading
from datex_supplier.settings import ClientPeer, HubSource, LinkSettings
from tests.support.nodes import A14, LOGIN
from tests.support.reference import ROOT

LINK = {"url": "http://127.0.0.1:1/push"}
OAUTH2 = {"token_url": "http://127.0.0.1:1/token", "client_id": "a14", "client_secret": "chiave"}


def test_each_secret_may_be_in_a_file(tmp_path):
    files = {
        "proxy": "http://u:chiave@127.0.0.1:3128\n",
        "lines": "X-Api-Key: chiave\r\n\r\nX-Tenant:a:14\r\n",
        "value": "chiave\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    oauth2 = {"token_url": OAUTH2["token_url"], "client_id": "a14", "client_secret_file": "value"}
    headers = {"X-Api-Key": "chiave", "X-Tenant": "a:14"}
    written = LinkSettings(**LINK, proxy=files["proxy"].strip(), headers=headers, oauth2=OAUTH2)
    for given in (
        {"headers_file": "lines"},
        {"headers_file": {"X-Api-Key": "value"}, "headers": {"X-Tenant": "a:14"}},
    ):
        given |= LINK | {"proxy_file": "proxy", "oauth2": oauth2}
        assert LinkSettings.model_validate(given, context=tmp_path) == written
    assert written != LinkSettings(**LINK, proxy=files["proxy"].strip(), oauth2=OAUTH2)
    assert "chiave" not in repr(written)


@pytest.mark.parametrize(
    ("model", "given", "cause"),
    [
        (LinkSettings, {"proxy": "socks5://u:chiave@p:1080"}, "proxy: must be http://HOST:PORT"),
        (LinkSettings, {"proxy": "u:chiave@p:3128"}, "proxy: must be http://HOST:PORT"),
        (LinkSettings, {"proxy": "http://u:chiave/1@p"}, "percent-encode"),
        (LinkSettings, {"headers": ["X-Key: chiave"]}, "headers: must be a table"),
        (LinkSettings, {"headers": {"X-Key: chiave": "1"}}, "a header's name may have"),
        (LinkSettings, {"headers": {"X-Key": "chiave\r\nX: 1"}}, "X-Key must be one line"),
        (LinkSettings, {"headers": {"X-Key": "chiave", "x-key": "1"}}, "'x-key' is given twice"),
        (LinkSettings, {"headers": {"Content-Length": "1"}}, "sets Content-Length itself"),
        (LinkSettings, {"headers": {"Proxy-Authorization": "chiave"}}, "in the URL of `proxy`"),
        (LinkSettings, {"headers_file": "bare"}, "line 1 of headers_file is not `Name: value`"),
        (LinkSettings, {"headers_file": "absent"}, "headers_file cannot be read"),
        (LinkSettings, {"login": LOGIN, "oauth2": OAUTH2}, "`login` and `oauth2` would both"),
        (LinkSettings, {"login": LOGIN, "headers": {"authorization": "chiave"}}, "would both"),
        (HubSource, {"name": "c", "token": "chiave", "oauth2": OAUTH2}, "`token` and `oauth2`"),
        (LinkSettings, {"oauth2": OAUTH2 | {"token_url": "idp/?k=chiave"}}, "'idp/?***' is not"),
        (LinkSettings, {"url": "ftp://h/?k=chiave"}, "'ftp://h/?***' is not"),
        (LinkSettings, {"url": "u:chiave@h/push"}, "'h/push' is not"),
        (LinkSettings, {"url": "http://u:chiave/1@h/"}, "host or port is not valid"),
        (ClientPeer, {"name": "c", "push": [{"url": "http://h/?k=chiave"}] * 2}, "given twice"),
        (SupplierPeer, A14 | {"wsdl": "h/pull?wsdl&k=chiave"}, "there is no file"),
    ],
)
def test_a_mistake_is_named_and_no_secret_is_quoted(tmp_path, model, given, cause):
    (tmp_path / "bare").write_text("chiave\n")
    with pytest.raises(ValidationError) as raised:
        model.model_validate(given if model is ClientPeer else LINK | given, context=tmp_path)
    findings = "\n".join(loading.findings(raised.value))
    assert cause in findings
    assert "chiave" not in findings + str(raised.value)


def test_the_examples_of_the_page_load(tmp_path):
    page = (ROOT / "docs" / "networks.md").read_text("utf-8")
    for name in re.findall(r'"(secrets/[\w-]+)"', page):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("chiave")
    models = {"clients": ClientPeer, "suppliers": SupplierPeer, "webhooks": Webhook}
    loaded = [
        models[key].model_validate(table, context=tmp_path)
        for example in re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
        for key, (table,) in tomllib.loads(example).items()
    ]
    assert {type(each) for each in loaded} == set(models.values())
