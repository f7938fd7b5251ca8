import pytest

from booktools import execution


@pytest.fixture(scope="module", autouse=True)
def private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(execution, "CACHE", tmp_path_factory.mktemp("cache"))
        yield
