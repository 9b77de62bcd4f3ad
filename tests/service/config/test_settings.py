import pytest

from datex_client.settings import ClientSettings
from datex_service.config import loading
from datex_service.errors import StartupError
from datex_supplier.settings import SupplierSettings

NODE = '[node]\ncountry = "it"\nid = "IT-A14"\n'
LINK = NODE + '[[clients]]\nname = "c"\n[[clients.push]]\nurl = "http://127.0.0.1:1/push"\n'
PEER = '[[suppliers]]\nname = "a14"\ncountry = "it"\nid = "IT-A14"\n'
ACCEPT = 'accept = { username = "u", password = "hunter2" }\n'


@pytest.fixture
def load(tmp_path):
    def written(text, encoding="utf-8"):
        (tmp_path / "node.toml").write_text(text, encoding)
        model = ClientSettings if "suppliers" in text else SupplierSettings
        return loading.load(tmp_path / "node.toml", model)

    return written


def test_the_defaults_of_the_profile(load):
    link = load(LINK).clients[0].push[0]
    assert (link.keepalive, link.retry, link.retry_max, link.gzip) == (30, 1, 30, False)
    assert len(link.feeds) == 8
    client = load(NODE + PEER + ACCEPT)
    assert (client.suppliers[0].timeout, str(client.node.listen)) == (90, "127.0.0.1:8090")


def test_variables_and_secret_files(load, tmp_path, monkeypatch):
    monkeypatch.setenv("WHO", 'a"14')
    (tmp_path / "secret").write_text("perché\r\n", "utf-8")
    loaded = load(LINK + 'login = { username = "${WHO}-$${WHO}", password_file = "secret" }')
    login = loaded.clients[0].push[0].login
    assert (login.username, login.password.get_secret_value()) == ('a"14-${WHO}', "perché")
    assert "perché" not in repr(loaded)
    assert loaded.node.data_dir == tmp_path / "datex-data"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(load, encoding):
    assert load(f"# città\r\n{NODE}", encoding).node.id == "IT-A14"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[node", "Expected ']'"),
        ("", "node: this key is required"),
        (NODE + "lisen = 1", "node.lisen: unknown key"),
        (NODE + 'listen = "8080"', "node.listen: '8080' is not HOST:PORT"),
        (NODE + 'listen = "127.0.0.1:8081"', "listen and admin_listen must differ"),
        (NODE + 'admin_listen = "0.0.0.0:8081"', "admin_token is required"),
        (NODE + 'admin_token = ""', "node.admin_token: "),
        (NODE + 'admin_token = "${UNSET_FOR_SURE}"', "node.admin_token: the environment variable"),
        (NODE + 'admin_token_file = "absent"', "admin_token_file cannot be read"),
        (NODE + 'database = "mysql://u:hunter2@db"', "node.database: must be a postgresql://"),
        (NODE + 'timezone = "Europe/Roma"', "node.timezone: "),
        (NODE + 'validation = "strict"', "needs a schema"),
        (NODE.replace('"it"', '"ita"'), "node.country: 'ita' is not"),
        (LINK + "keepalive = 0", "clients[0].push[0].keepalive: "),
        (LINK + "keepalive = true", "clients[0].push[0].keepalive: "),
        (LINK + "retry = nan", "clients[0].push[0].retry: "),
        (LINK + 'mode = "push"', "clients[0].push[0].mode: "),
        (LINK + 'feeds = ["Eventi"]', "feeds: 'Eventi' is not a feed"),
        (LINK + "feeds = []", "feeds: must be a list of one or more"),
        (LINK.replace("//", "//u:hunter2@"), "url: credentials belong in `login`"),
        (LINK.replace("http:", "ftp:"), "is not an http:// or https:// URL"),
        (LINK + '[[clients]]\nname = "c"', "the client name 'c' is given twice"),
        (NODE + PEER, "suppliers[0]: a supplier that pushes needs `accept`, `certificate`,"),
        (NODE + PEER + ACCEPT + PEER.replace("a14", "b") + ACCEPT, "username 'u' is given twice"),
        (NODE + PEER + 'mode = "lcp"', "lcp needs `url`, or an entry in `urls` for Situation"),
        (NODE + PEER + 'urls = {Eventi = "http://127.0.0.1:1"}', "'Eventi' is not a feed"),
        (NODE + PEER + ACCEPT + 'wsdl = "absent.wsdl"', "suppliers[0].wsdl: there is no file"),
        (NODE + 'default_parts = {VmsPublication = "A"}', "VmsPublication has no parts"),
        (LINK + 'mode = "lcp"', "mode: must be 'push-2017' or 'push-2014'"),
        (
            LINK + 'feeds = ["SituationPublication", "SituationPublicationRoadworks"]',
            "clients[0].push[0]: `feeds` may hold one situation feed at most",
        ),
        (NODE + PEER.replace("a14", "a/14") + ACCEPT, "suppliers[0].name: "),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_bad_configuration_names_its_key_and_shows_no_secret(load, text, message):
    with pytest.raises(StartupError) as error:
        load(text)
    assert message in str(error.value)
    assert "hunter2" not in str(error.value)
