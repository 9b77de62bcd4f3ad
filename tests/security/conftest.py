import pytest

from tests.security.authority import Authority


@pytest.fixture
def ours(tmp_path):
    return Authority(tmp_path, "ours")


@pytest.fixture
def foreign(tmp_path):
    return Authority(tmp_path, "foreign")


@pytest.fixture
def reconfigure():
    """Changes `[node]` as a reload does, as far as the ports can tell."""

    def change(node, **keys):
        node.settings["node"] |= keys
        service = node.service
        service.settings = type(service.settings).model_validate(node.settings)
        service.node = service.settings.node
        service.ports.reloaded()

    return change
