import pytest
from fastapi.testclient import TestClient

from simseek_api.rest.app import create_app
from tests.api.bench import Bench


@pytest.fixture
def open_bench(store_place):
    """Each call is another server on the same database."""
    benches = []

    def open_one(like=None):
        benches.append(Bench(store_place))
        if like:
            benches[-1].entry = like.entry
        return benches[-1]

    yield open_one
    for bench in benches:
        bench.service.close()


@pytest.fixture
def bench(open_bench):
    return open_bench()


@pytest.fixture
def http(bench):
    app = create_app(bench.service, "own-token")
    with TestClient(app, headers={"Authorization": "Bearer own-token"}) as client:
        yield client
