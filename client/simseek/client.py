"""`Client`: studies on a server."""

import os
import time
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import quote

from simseek.calibration import calibrated
from simseek.links import Link, reopened
from simseek.result import Result
from simseek.settings import environment
from simseek.studies import Studies, StudyHandle
from simseek.study_files import load_study
from simseek_core.errors import UnavailableError
from simseek_core.messages import RunFiles, WhichRun, WorkerInfo
from simseek_core.outputs import clean_outputs
from simseek_core.result import RunRecord
from simseek_core.result.exports import Row
from simseek_core.result.queries import Candidate, Prediction
from simseek_core.schema import Study
from simseek_core.states import Action
from simseek_core.study.section import as_python
from simseek_core.tokens import NewToken, Role, TokenInfo
from simseek_worker.connection import Connection

if TYPE_CHECKING:
    from simseek_api.views.study import Failure
    from simseek_worker.bundles.contents import BundleContents

Answer = TypeVar("Answer")

_PAGE = 500
_SUBMIT_TRIES = 3


def _items(connection: Connection, path: str) -> Iterator[Any]:
    query: dict[str, Any] = {"limit": _PAGE}
    while True:
        page = connection.request("GET", path, params=query)
        yield from page["items"]
        if page["next"] is None:
            return
        query["cursor"] = page["next"]


def _retried(request: Callable[[], Answer]) -> Answer:
    for _ in range(_SUBMIT_TRIES - 1):
        try:
            return request()
        except UnavailableError:
            time.sleep(0.5)
    return request()


def _linked(again: Callable[[], Studies], document: Any) -> Result:
    return Result.model_validate(document).linked(Link(partial(reopened, again, document["id"])))


class RemoteStudy(StudyHandle):
    def __init__(self, connection: Connection, study_id: str, again: Callable[[], Studies]) -> None:
        self.id, self._connection, self._again = study_id, connection, again
        self._path = f"/v1/studies/{quote(study_id, safe='')}"

    def _send(self, method: str, route: str = "", body: Any = None) -> Any:
        return self._connection.request(method, self._path + route, json=body)

    def _result(self, document: Any) -> Result:
        return _linked(self._again, document)

    def result(self) -> Result:
        return self._result(self._send("GET"))

    def spec(self) -> dict[str, Any]:
        return dict(self._send("GET", "/spec"))

    def each_run(self) -> Iterator[RunRecord]:
        return map(RunRecord.model_validate, _items(self._connection, f"{self._path}/runs"))

    def _of_run(self, run: WhichRun, route: str = "") -> str:
        return f"{self._path}/runs/{quote(str(run), safe='')}{route}"

    def run(self, run: WhichRun = "best") -> RunRecord:
        return RunRecord.model_validate(self._connection.request("GET", self._of_run(run)))

    def log(self, run: WhichRun = "best") -> str:
        return b"".join(self._connection.download(self._of_run(run, "/log"))).decode()

    def files(self, run: WhichRun = "best") -> RunFiles:
        return RunFiles.model_validate(self._connection.request("GET", self._of_run(run, "/files")))

    def file_chunks(self, run: WhichRun, name: str) -> Iterator[bytes]:
        return self._connection.download(self._of_run(run, f"/files/{quote(name)}"))

    def bundle_chunks(self) -> Iterator[bytes]:
        return self._connection.download(f"{self._path}/bundle")

    def failures(self) -> list["Failure"]:
        from simseek_api.views.study import Failure

        return list(map(Failure.model_validate, self._send("GET", "/failures")["items"]))

    def csv(self) -> Iterator[str]:
        with self._connection.stream("GET", f"{self._path}/runs.csv") as response:
            yield from response.iter_text()

    def candidates(self) -> list[Candidate]:
        return list(map(Candidate.model_validate, self._send("GET", "/candidates")["items"]))

    def table(self, name: str) -> list[Row]:
        return list(self._send("GET", f"/tables/{quote(name, safe='')}")["items"])

    def figures(self, axes: Sequence[str], at: Mapping[str, float]) -> list[dict[str, Any]]:
        query = {
            "axis": list(axes),
            "at": [f"{n}={float(v)}" for n, v in at.items()],
            "sweep": True,
        }
        return list(self._connection.request("GET", f"{self._path}/figures", params=query)["items"])

    def report(self, *, scientific: bool = False) -> str:
        query = {"scientific": scientific}
        with self._connection.stream("GET", f"{self._path}/report", params=query) as response:
            return "".join(response.iter_text())

    def predict(self, points: Sequence[Mapping[str, Any]]) -> list[Prediction]:
        plain = [{name: as_python(value) for name, value in point.items()} for point in points]
        items = self._send("POST", "/predict", {"points": plain})["items"]
        return list(map(Prediction.model_validate, items))

    def act(self, action: Action) -> Result:
        return self._result(self._send("POST", f"/{action}"))

    def change(self, **changes: Any) -> Result:
        return self._result(self._send("PATCH", body=changes))

    def reset(self) -> "RemoteStudy":
        return RemoteStudy(self._connection, self._send("POST", "/reset")["id"], self._again)

    def delete(self) -> None:
        self._send("DELETE")

    def ask(self, count: int = 1) -> list[RunRecord]:
        """For a study with no simulator: up to `count` runs for you to make."""
        items = self._send("POST", "/ask", {"count": count})["items"]
        return list(map(RunRecord.model_validate, items))

    def tell(self, run_id: int, outputs: Any) -> Result:
        told = {"id": run_id, "outputs": clean_outputs(outputs)}
        return self._result(self._send("POST", "/tell", {"results": [told]}))

    def fail(self, run_id: int, error: str = "The run failed.") -> Result:
        told = {"id": run_id, "error": str(error)}
        return self._result(self._send("POST", "/tell", {"results": [told]}))


class Client(Studies):
    """A server, by default the one that SIMSEEK_URL and SIMSEEK_TOKEN name.

    >>> study = Client("http://localhost:8000", token).submit("study.toml")  # doctest: +SKIP
    >>> study.wait().best.params  # doctest: +SKIP
    """

    def __init__(self, url: str | None = None, token: str | None = None) -> None:
        settings = environment()
        url = url or settings.required("url", "the server's address, such as http://host:8000")
        self._connection = Connection(url, token or settings.token or "", seconds=120)
        self._again = partial(Client, url, token or settings.token)

    def submit(
        self,
        study: str | os.PathLike[str] | Mapping[str, Any] | Study,
        overrides: Sequence[str] = (),
        *,
        send: bool = False,
        on_send: Callable[["BundleContents"], None] | None = None,
    ) -> RemoteStudy:
        """Start a study, with its data inline.

        With `send`, its simulator's files go too, for workers started with `--any-model`, and
        `on_send` is told which they are. Otherwise only the simulator's name is sent.
        """
        loaded = calibrated(load_study(study, overrides), lambda: nullcontext(self))
        if send:
            from simseek.sending import send_model

            body = _retried(partial(send_model, self._connection, loaded, on_send)).as_dict()
        else:
            body = loaded.study.for_server().as_dict()
        request = {"json": body, "headers": {"Idempotency-Key": uuid.uuid4().hex}}
        create = partial(self._connection.request, "POST", "/v1/studies", **request)
        return self.study(_retried(create)["id"])

    def study(self, study_id: str) -> RemoteStudy:
        return RemoteStudy(self._connection, study_id, self._again)

    def each_result(self) -> Iterator[Result]:
        return map(partial(_linked, self._again), _items(self._connection, "/v1/studies"))

    def workers(self) -> list[WorkerInfo]:
        return list(map(WorkerInfo.model_validate, _items(self._connection, "/v1/workers")))

    def create_token(self, role: Role, team: str | None = None, name: str = "") -> NewToken:
        body = {"role": role, "team": team, "name": name}
        return NewToken.model_validate(self._connection.request("POST", "/v1/tokens", json=body))

    def tokens(self) -> list[TokenInfo]:
        return list(map(TokenInfo.model_validate, _items(self._connection, "/v1/tokens")))

    def revoke_token(self, token_id: str) -> None:
        self._connection.request("DELETE", f"/v1/tokens/{quote(token_id, safe='')}")

    def close(self) -> None:
        self._connection.close()
