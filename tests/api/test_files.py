"""Bundles, logs and kept files in the store and over REST."""

import gzip
import hashlib
import random

import pytest

from simseek_api.work.run_storage import Quotas
from simseek_core import limits
from simseek_core.messages import ANY_MODEL, SENT_FILES, Offer, Report
from tests.api.harness import BOWL, TEAM, bowl

ARCHIVE = gzip.compress(random.Random(1).randbytes(2**21 + 5), 0, mtime=0)
DIGEST = hashlib.sha256(ARCHIVE).hexdigest()
SENT = BOWL | {"simulator": {"python": "model.py:simulate", "bundle": DIGEST}}
ANY = Offer(simulator=ANY_MODEL, fingerprint=SENT_FILES)


def count(harness, table):
    with harness.service.database.reading() as connection:
        return connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar()


def token(http, team, role="admin"):
    made = http.post("/v1/tokens", json={"role": role, "team": team}).json()
    return made["id"], {"Authorization": f"Bearer {made['token']}"}


def test_a_bundle_is_stored_once_a_team_and_lasts_as_long_as_its_studies(http, harness):
    assert "/v1/bundles" in http.post("/v1/studies", json=SENT).json()["detail"]
    (sender, ours), (_, theirs) = token(http, TEAM, "member"), token(http, "theirs")
    for _ in range(2):
        assert http.post("/v1/bundles", content=ARCHIVE, headers=ours).json()["digest"] == DIGEST
    assert count(harness, "blobs") == 1
    assert http.post("/v1/studies", json=SENT, headers=theirs).status_code == 422
    for route in ("bundles", "work/bundles"):
        assert http.get(f"/v1/{route}/{DIGEST}", headers=theirs).status_code == 404
    first = http.post("/v1/studies", json=SENT, headers=ours).json()
    assert (
        first["simulator"].items() >= {"name": "bowl", "bundle": DIGEST, "sent_by": sender}.items()
    )
    assert "simseek worker --any-model" in first["waiting"]
    copy = http.post(f"/v1/studies/{first['id']}/reset").json()
    assert copy["simulator"]["sent_by"] == "server"
    http.post("/v1/bundles", content=ARCHIVE, headers=theirs)
    harness.sql("UPDATE bundles SET created = 0")
    harness.service.maintenance.clean_up()  # theirs has no study
    http.delete(f"/v1/studies/{first['id']}")
    assert http.get(f"/v1/studies/{copy['id']}/bundle").content == ARCHIVE
    http.delete(f"/v1/studies/{copy['id']}")
    assert [count(harness, table) for table in ("bundles", "blobs", "chunks")] == [0, 0, 0]


def test_what_is_no_archive_or_too_large_is_refused(http, monkeypatch):
    assert "--data-binary" in http.post("/v1/bundles", content=b"model.tgz").json()["detail"]
    monkeypatch.setattr(limits, "BUNDLE_BYTES", 2**20)
    for content in (ARCHIVE, iter([ARCHIVE])):
        assert http.post("/v1/bundles", content=content).status_code == 413


def test_only_its_own_teams_any_model_workers_get_a_sent_study(http, harness):
    harness.start()
    assert harness.claim(offer=ANY) == []
    http.post(f"/v1/studies/{harness.entry.id}/cancel")
    http.post("/v1/bundles", content=ARCHIVE)
    harness.start(**SENT)
    assert harness.claim() == harness.claim(team="theirs", offer=ANY) == []
    assert harness.send(offer=ANY, want=1).simulator.bundle == DIGEST


@pytest.fixture
def upload(http, harness):
    harness.start(runs={"parallel": 4, "retries": 1})

    def send(run, name, content, slot="slot"):
        held = {"study": harness.entry.id, "slot": slot, "run": run.run, "attempt": run.attempt}
        return http.post("/v1/work/files", params=held | {"name": name}, content=content)

    return send


def test_a_runs_log_and_files_come_back_whole_and_never_as_a_page(http, harness, upload):
    (run,), page = harness.claim(), b"<script>alert(1)</script>"
    files = {'a/é ?#%".html': page, "empty": b"", "large.bin": ARCHIVE}
    # The longest name must fit in an index of Postgres, even if it cannot be compressed.
    letters = random.Random(1).choices(range(0x20000, 0x2A000), k=limits.FILE_NAME_CHARACTERS)
    files["".join(map(chr, letters))] = b""
    for name, content in [*files.items()] * 2:  # a reply may be lost
        assert upload(run, name, content).json() == {"note": None}
    assert upload(run, "other", b"x", slot="another").status_code == 409
    for name in ("../x", "/x", "a//b", "a\nb", ""):
        assert upload(run, name, b"x").status_code == 422
    for _ in range(2):
        harness.report(run, outputs={"value": bowl(run.params)}, log=page.decode())
    assert upload(run, "late", b"x").status_code == 409
    path = f"/v1/studies/{harness.entry.id}/runs/{run.run}"
    listed = http.get(f"{path}/files").json()["items"]
    assert listed == [{"name": name, "size": len(content)} for name, content in files.items()]
    assert http.get(f"{path}/files/large.bin").content == ARCHIVE
    for route, kind in (
        ("log", "text/plain"),
        ("files/a/é %3F%23%25%22.html", "application/octet"),
    ):
        reply = http.get(f"{path}/{route}")
        assert (reply.content, reply.headers["x-content-type-options"]) == (page, "nosniff")
        assert reply.headers["content-type"].startswith(kind)
        assert "sandbox" in reply.headers["content-security-policy"]
    assert reply.headers["content-disposition"] == (
        "attachment; filename*=UTF-8''%C3%A9%20%3F%23%25%22.html"
    )
    assert "Did you mean 'empty'" in http.get(f"{path}/files/empt").json()["detail"]
    assert http.get(f"{path}99999999999/log").status_code == 404
    http.delete(f"/v1/studies/{harness.entry.id}")
    assert {count(harness, table) for table in ("run_files", "run_logs", "chunks")} == {0}


def test_past_a_quota_files_and_logs_are_dropped_with_a_note_but_no_result(http, harness, upload):
    harness.service.storage.quotas = Quotas(run=100, study=150)
    (first,), (second,) = harness.claim(), harness.claim()
    assert upload(first, "a", b"x" * 90).json()["note"] is None
    assert "a run may keep" in upload(first, "b", b"x" * 20).json()["note"]
    assert "the study's quota" in upload(second, "a", b"x" * 90).json()["note"]
    harness.report(second, outputs={"value": 1.0}, log="x" * 61, notes=["a was dropped"])
    path = f"/v1/studies/{harness.entry.id}/runs/{second.run}"
    assert (http.get(path).json()["value"], http.get(f"{path}/log").text) == (1.0, "")
    own, of_log = http.get(f"{path}/files").json()["notes"]
    assert (own, "What the run printed was dropped" in of_log) == ("a was dropped", True)


def test_a_run_shows_only_its_last_attempt_which_frees_the_earlier(http, harness, upload):
    harness.service.storage.quotas = Quotas(run=100, study=150)
    (first,) = harness.claim()
    upload(first, "old", b"x" * 90)
    harness.report(first, error="diverged", log="first")
    (second,) = harness.claim()
    assert upload(second, "new", b"y" * 90).json()["note"] is None
    harness.report(second)
    path = f"/v1/studies/{harness.entry.id}/runs/{first.run}"
    assert [file["name"] for file in http.get(f"{path}/files").json()["items"]] == ["new"]
    assert (http.get(f"{path}/log").text, count(harness, "blobs")) == ("", 1)


def test_a_report_for_a_run_that_another_slot_has_leaves_no_log(harness):
    harness.start()
    (run,) = harness.claim()
    harness.send("another", reports=[Report(run=run.run, attempt=1, error="no", log="forged")])
    harness.report(run)
    assert count(harness, "run_logs") == 0
