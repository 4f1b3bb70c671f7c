import pytest

from tests.servers import Cluster, Postgres, until
from tests.watched import Watched, write_simulator

LEASE = 4


class WatchedCluster(Cluster):
    """One server and two one-slot workers for the watched simulator, on a Postgres of its own."""

    def __init__(self, folder, postgres):
        super().__init__(folder, postgres, LEASE)
        self.lease, self.simulator, self.workers = LEASE, write_simulator(folder), []
        self.add_server()

    def mend(self):
        for part in (self.postgres, self.redis, self.server):
            if part.process.poll() is not None:
                part.start()
        self.workers = [worker for worker in self.workers if worker.process.poll() is None]
        self.workers += [self.add_worker(self.simulator) for _ in range(2 - len(self.workers))]
        for part in (self.postgres, self.redis, self.server, *self.workers):
            part.ready()
        names = {worker.name for worker in self.workers}
        until(lambda: {w["name"] for w in self.server.get("/v1/workers")["items"]} >= names)
        return self

    def worker_of(self, start):
        return next(worker for worker in self.workers if worker.process.pid == start.worker)

    def submit(self, watched):
        self.study = self.server.post("/v1/studies", watched.study)["id"]
        return self.study

    def assert_finishes(self, watched, repeated=frozenset(), server=None):
        server = server or self.server
        result = server.ended(self.study)
        assert result["runs"] == {"done": watched.count, "failed": 0, "running": 0, "pending": 0}
        watched.assert_whole(server.runs(self.study))
        if repeated is not None:
            assert watched.repeated() == repeated


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory):
    postgres = Postgres().start().ready()
    try:
        with WatchedCluster(tmp_path_factory.mktemp("cluster"), postgres) as cluster:
            yield cluster
    finally:
        postgres.remove()


@pytest.fixture
def cluster(shared_cluster):
    yield shared_cluster.mend()
    for process in shared_cluster.processes[2:]:
        if process not in shared_cluster.workers:
            process.kill()
    for process in shared_cluster.processes[1:]:
        output = process.output()
        print(process.log.name, output[-1000:])
        assert "the-servers-own-token" not in output
        assert "a-database-password" not in output


@pytest.fixture
def held(cluster, tmp_path):
    """A study with a run under way on each worker."""
    watched = Watched(tmp_path).hold()
    cluster.submit(watched)
    watched.await_starts(2)
    return watched
