import itertools
import re

from tests.api.harness import BOWL


def token_for(http, role, team="ours"):
    made = http.post("/v1/tokens", json={"role": role, "team": team}).json()
    return made, {"Authorization": f"Bearer {made['token']}"}


def routes(http, study="0"):
    paths = http.get("/openapi.json").json()["paths"]
    return [
        (method, re.sub(r"\{\w+\}", "1", path.replace("{id}", study)))
        for path, methods in paths.items()
        for method in methods
        if path.startswith("/v1")
    ]


def needed_role(method, path):
    if path.startswith("/v1/tokens"):
        return "admin"
    if path.startswith("/v1/work/"):
        return "worker"
    return "viewer" if method == "get" or path.endswith("/predict") else "member"


def test_every_route_needs_a_token(http):
    headers = [b"", b"Bearer", b"Bearer wrong", b"Basic own-token", b"Bearer \xe9"]
    for header, (method, path) in itertools.product(headers, routes(http)):
        response = http.request(method, path, headers={"Authorization": header})
        assert (response.status_code, response.headers["www-authenticate"]) == (401, "Bearer"), path


def test_a_role_opens_exactly_its_routes(http):
    roles = {
        "viewer": {"viewer"},
        "member": {"viewer", "member"},
        "worker": {"worker"},
        "admin": {"viewer", "member", "worker", "admin"},
    }
    for role, rights in roles.items():
        _, headers = token_for(http, role)
        for method, path in routes(http):
            status = http.request(method, path, headers=headers).status_code
            is_barred = needed_role(method, path) not in rights
            assert (status == 403) == is_barred, (role, method, path)


def test_a_team_sees_nothing_of_another(http, harness):
    harness.join()
    study = harness.start().id
    _, headers = token_for(http, "admin", "strangers")
    bodies = {"tell": {"results": []}, "predict": {"points": []}}
    for method, path in routes(http, study):
        if f"/studies/{study}" in path:
            body = bodies.get(path.rpartition("/")[2], {})
            assert http.request(method, path, headers=headers, json=body).status_code == 404, path
    harness.join()  # a worker is listed only while it is heard from
    for path in ("/v1/studies", "/v1/workers"):
        assert http.get(path).json()["items"]
        assert http.get(path, headers=headers).json()["items"] == []
    theirs = http.post("/v1/studies", headers=headers, json=BOWL).json()
    assert "Waiting for a worker" in theirs["waiting"]
    borrowed = BOWL | {"warm_start": {"study": study}}
    assert http.post("/v1/studies", headers=headers, json=borrowed).status_code == 422


def test_an_admin_manages_only_its_own_teams_tokens(http):
    (ours, headers), (theirs, _) = token_for(http, "admin"), token_for(http, "admin", "theirs")
    assert http.post("/v1/tokens", headers=headers, json={"team": "theirs"}).status_code == 403
    assert http.delete(f"/v1/tokens/{theirs['id']}", headers=headers).status_code == 404
    assert [t["id"] for t in http.get("/v1/tokens", headers=headers).json()["items"]] == [
        ours["id"]
    ]


def test_a_token_is_hashed_at_rest_and_revoked_at_once(http, harness):
    made, headers = token_for(http, "viewer")
    with harness.service.database.reading() as connection:
        stored = str(connection.exec_driver_sql("SELECT * FROM tokens").all())
    assert made["id"] in stored
    assert made["token"][-20:] not in stored + http.get("/v1/tokens").text
    assert http.get("/v1/studies", headers=headers).status_code == 200
    http.delete(f"/v1/tokens/{made['id']}")
    assert http.get("/v1/studies", headers=headers).status_code == 401
