import pytest

from datex_service.config import loading
from datex_service.errors import StartupError
from datex_supplier.settings import SupplierSettings

KEYS = 'country = "it"\nid = "IT-A14"\n'
NODE = f"[node]\n{KEYS}"
URL = 'url = "http://127.0.0.1:1"\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (NODE + '[clients]\nname = "c"', "write [[clients]], and not [clients]"),
        (NODE + f'[[clients]]\nname = "c"\n[clients.push]\n{URL}', "write [[clients.push]], and"),
        (NODE + f'[[clients]]\nname = "c"\n[[clients.feedback]]\n{URL}', "[clients.feedback], and"),
        (NODE + '[clients]\nname = "c"\n[clients]\nname = "d"', "double brackets each time"),
        (NODE + '[clients]\nname = "c"\n[[clients]]\nname = "d"', "double brackets each time"),
        (f"[[node]]\n{KEYS}", "write [node], and not [[node]]"),
        (NODE + 'location_tables = "italy.zip"', "location_tables: must be a list, in square"),
    ],
)
def test_wrong_brackets_are_named(tmp_path, text, cause):
    (tmp_path / "node.toml").write_text(text)
    with pytest.raises(StartupError) as refused:
        loading.load(tmp_path / "node.toml", SupplierSettings)
    assert cause in str(refused.value)
