"""The recipes of the manual. With no Docker engine at hand, they run as local processes."""

import json
import re
import subprocess

import psycopg
import pytest
import yaml

from tests.servers import (
    ROOT,
    SIMSEEK,
    Process,
    Redis,
    clean_environment,
    free_port,
    simseek,
    until,
)
from tests.watched import Watched

TEXT = (ROOT / "docker-compose.yml").read_text()
SECRETS = {"POSTGRES_PASSWORD": "a1b2", "REDIS_PASSWORD": "c3d4", "SIMSEEK_TOKEN": "e5f6a7b8"}


def test_only_the_api_is_published_and_no_secret_has_a_default():
    services = yaml.safe_load(TEXT)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in services.values())
    for secret in SECRETS:
        assert set(re.findall(rf"\$\{{{secret}(..)", TEXT)) == {":?"}
    assert "SIMSEEK_DATABASE_URL" not in services["worker"]["environment"]


def test_workers_for_any_model_start_only_by_their_profile_and_never_with_the_servers_token():
    services = yaml.safe_load(TEXT)["services"].values()
    (invited,) = [service for service in services if "--any-model" in service.get("command", [])]
    assert invited["profiles"] == ["any-model"]
    assert invited["environment"]["SIMSEEK_TOKEN"] == "${SIMSEEK_WORKER_TOKEN:-}"


def test_its_commands_and_settings_give_the_influenza_fit(tmp_path, postgres):
    redis, port = Redis(tmp_path), free_port()
    text = re.sub(r"\$\{(\w+):\?[^}]*\}", lambda found: SECRETS[found[1]], TEXT)
    text = re.sub(r"\$\{\w+:-([^}]*)\}", r"\1", text).replace("0.0.0.0", "127.0.0.1")
    hosts = {"postgres:5432": postgres.port, "redis:6379": redis.port, "api:8000": port}
    for host, local_port in hosts.items():
        text = text.replace(host, f"127.0.0.1:{local_port}")
    services = yaml.safe_load(text.replace("8000", str(port)))["services"]
    with psycopg.connect(postgres.url(), autocommit=True) as connection:
        connection.execute("CREATE DATABASE simseek")
    redis.command += services["redis"]["command"][1:]
    processes = [redis] + [
        Process(
            [*SIMSEEK, *services[name]["command"][1:]],
            tmp_path / name,
            cwd=ROOT,
            env=clean_environment() | services[name]["environment"],
        )
        for name in ("api", "worker")
    ]
    try:
        for process in processes:
            process.start()
        for name in ("api", "worker"):
            check = [SIMSEEK[0], *services[name]["healthcheck"]["test"][2:]]
            until(
                lambda check=check: Process(check, tmp_path / "check").start().process.wait() == 0
            )
        settings = {"url": f"http://127.0.0.1:{port}", "token": SECRETS["SIMSEEK_TOKEN"]}
        done = simseek("submit", "examples/influenza", "--wait", "--json", cwd=ROOT, **settings)
        assert json.loads(done.stdout)["best"]["value"] == pytest.approx(4121.94, abs=0.01)
    finally:
        for process in processes:
            process.kill()


def test_a_backup_taken_in_mid_study_restores_and_finishes(cluster, tmp_path):
    watched, tools, dump = (
        Watched(tmp_path, 20, seconds=0.2),
        cluster.postgres.bin,
        tmp_path / "dump",
    )
    cluster.submit(watched)
    watched.await_starts(6)
    subprocess.run([tools / "pg_dump", "-Fc", f"--file={dump}", cluster.database_url], check=True)
    for process in (cluster.server, *cluster.workers):
        process.kill()
    restored = cluster.postgres.new_database()
    subprocess.run([tools / "pg_restore", "--no-owner", f"--dbname={restored}", dump], check=True)
    cluster.server.options["env"]["SIMSEEK_DATABASE_URL"] = restored
    cluster.mend().assert_finishes(watched, repeated=None)
