"""A thousand stand-in slots, which take real tickets and speak the real protocol, but only sleep.

python -m benchmarks.capacity.many_slots [--slots 1000] [--studies 100] [--seconds 60]
"""

import argparse
import asyncio
import json
import random
import resource
import time
from collections import Counter

import numpy as np
import psutil
import redis.asyncio
import uvloop

from benchmarks.capacity.setup import cluster, idle_study, print_table

OFFER = {"simulator": "nothing", "fingerprint": "stand-in"}
RUN_SECONDS = 10
SLOTS_A_WORKER = 20
POLLERS = 50
POLL_SECONDS = 1.0
SETTLING_SECONDS = 20


class Line:
    """One kept-alive HTTP connection, with a tenth of a real client's CPU."""

    def __init__(self, port, token):
        self.port, self.token, self.streams = port, token, None

    async def send(self, method, path, body=None):
        self.streams = self.streams or await asyncio.open_connection("127.0.0.1", self.port)
        (reader, writer), content = self.streams, json.dumps(body).encode() if body else b""
        head = f"{method} {path} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {len(content)}\r\n"
        writer.write(f"{head}Authorization: Bearer {self.token}\r\n\r\n".encode() + content)
        headers = await reader.readuntil(b"\r\n\r\n")
        length = int(headers.lower().partition(b"content-length:")[2].split()[0])
        reply = await reader.readexactly(length)
        assert headers.split()[1] == b"200", reply
        return json.loads(reply)


class Load:
    def __init__(self, running, seconds):
        self.port, self.broker = running.server.port, redis.asyncio.from_url(running.redis.url)
        self.token = running.server.post("/v1/tokens", {"role": "admin"})["token"]
        self.start = time.monotonic() + SETTLING_SECONDS
        self.end = self.start + seconds
        self.busy, self.polls = Counter(), []

    async def worker(self, name):
        line, idle = Line(self.port, self.token), asyncio.Queue()
        message = {"worker": name, "slots": SLOTS_A_WORKER, "offers": [OFFER]}
        await asyncio.sleep(random.uniform(0, RUN_SECONDS))  # workers do not start in step
        welcome = await line.send("POST", "/v1/work/announce", message)
        for number in range(SLOTS_A_WORKER):
            idle.put_nowait((f"{name}-{number}", Line(self.port, self.token)))
        async with asyncio.TaskGroup() as group:
            group.create_task(self.take_tickets(group, name, idle, welcome["queues"]["nothing"]))
            while True:
                await asyncio.sleep(welcome["seconds"])
                await line.send("POST", "/v1/work/announce", message)

    async def take_tickets(self, group, name, idle, queue):
        while time.monotonic() < self.end:
            slot = await idle.get()
            if await self.broker.brpop([queue], 1) and time.monotonic() < self.end:
                group.create_task(self.serve(name, *slot, idle))
            else:
                idle.put_nowait(slot)

    async def serve(self, worker, slot, line, idle):
        async def exchange(**parts):
            message = {"worker": worker, "slot": slot, "offer": OFFER} | parts
            return await line.send("POST", "/v1/work/exchange", message)

        reply = await exchange(want=1)
        while reply["runs"]:
            (run,), study, began = reply["runs"], reply["study"], time.monotonic()
            lease, ends = {"run": run["run"], "attempt": run["attempt"]}, began + RUN_SECONDS
            self.busy[study] += max(min(ends, self.end) - max(began, self.start), 0)
            while ends - time.monotonic() > reply["heartbeat"]:
                await asyncio.sleep(reply["heartbeat"])
                await exchange(study=study, holding=lease)
            await asyncio.sleep(ends - time.monotonic())
            outputs = {"value": run["params"]["x0"] > 0.5}
            reply = await exchange(study=study, reports=[lease | {"outputs": outputs}], want=1)
        idle.put_nowait((slot, line))

    async def poller(self, studies):
        line = Line(self.port, self.token)
        while True:
            await asyncio.sleep(random.uniform(0, 2 * POLL_SECONDS))
            began = time.monotonic()
            await line.send("GET", f"/v1/studies/{random.choice(studies)}")
            if began > self.start:
                self.polls.append(time.monotonic() - began)

    async def run(self, slots, studies):
        jobs = [self.worker(f"stand-in-{number}") for number in range(slots // SLOTS_A_WORKER)]
        jobs += [self.poller(studies) for _ in range(POLLERS)]
        tasks = [asyncio.create_task(job) for job in jobs]
        failed, _ = await asyncio.wait(
            tasks, timeout=self.end - time.monotonic(), return_when=asyncio.FIRST_EXCEPTION
        )
        for task in failed:
            task.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("slots", 1000), ("studies", 100), ("seconds", 60)):
        parser.add_argument(f"--{name}", type=int, default=default)
    given = parser.parse_args()
    random.seed(1)
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with cluster() as running:
        server = psutil.Process(running.server.process.pid)
        specs = (idle_study(10**6, seed=seed) for seed in range(given.studies))
        studies = [running.server.post("/v1/studies", spec)["id"] for spec in specs]
        load = Load(running, given.seconds)
        server.cpu_percent(), psutil.cpu_percent()
        uvloop.run(load.run(given.slots, studies))
        cpu, machine, memory = server.cpu_percent(), psutil.cpu_percent(), server.memory_info().rss
    shares = [load.busy[study] / given.seconds for study in studies]
    median, worst = 1000 * np.percentile(load.polls, [50, 99])
    rows = [
        ("Slots busy", f"{sum(shares) / given.slots:.1%}"),
        (
            "Slots that a study held, on average: fewest, most",
            f"{min(shares):.1f}, {max(shares):.1f}",
        ),
        ("A poll: median, p99", f"{median:.0f} ms, {worst:.0f} ms"),
        ("The server process", f"{cpu:.0f}% of a core, {memory / 2**20:.0f} MB"),
        ("The machine, with Postgres and the stand-ins", f"{machine:.0f}% of all cores"),
    ]
    print_table((f"{given.slots:,} slots, {given.studies} studies, {POLLERS} pollers", ""), rows)


if __name__ == "__main__":
    main()
