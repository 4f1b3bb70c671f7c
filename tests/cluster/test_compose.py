"""With no Docker engine at hand, the compose file's own commands and settings run as processes."""

import json
import re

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

TEXT = (ROOT / "docker-compose.yml").read_text()
SECRETS = {"POSTGRES_PASSWORD": "a1b2", "REDIS_PASSWORD": "c3d4", "SIMSEEK_TOKEN": "e5f6a7b8"}


def test_only_the_api_is_published_and_no_secret_has_a_default():
    services = yaml.safe_load(TEXT)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert all("healthcheck" in service for service in services.values())
    for secret in SECRETS:
        assert set(re.findall(rf"\$\{{{secret}(..)", TEXT)) == {":?"}
    assert "SIMSEEK_DATABASE_URL" not in services["worker"]["environment"]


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
