"""How long a study takes to open in Chromium, from a store in SQLite.

By default it has 100,000 real runs of `asd`, on ten parameters, each with a series of 100 numbers.
With --first-plot, small studies are opened by a link, each on a server that has just started.
"""

import argparse
import math
import statistics
import tempfile
import time
from functools import partial
from pathlib import Path

from simseek import load_study
from simseek_api.service import Service
from simseek_api.work.ask_tell import ToldResult
from simseek_core.schema import Study
from simseek_core.tokens import DEFAULT_TEAM
from tests.browser import chromium, complaints
from tests.pictured import SIMULATORS, STUDIES, outcome
from tests.servers import EXAMPLES, TOKEN, Server

AT_ONCE = 500
STUDY = {
    "name": "long",
    "seed": 1,
    "parameters": {f"x{place}": {"start": 3, "min": -5, "max": 5} for place in range(10)},
    "goal": {"kind": "minimize"},
    "method": {"name": "asd", "starts": 200},
}
ROUTES = [
    "summary",
    "figures",
    "failures",
    "runs?sort=-id&limit=20",
    "runs?sort=value&limit=20",
    "runs?sort=params.x3&limit=20",
    "report",
]
# Everything on the first screen is drawn, and the table of runs below it is filled.
IS_OPEN = """() => {
  const plots = [...document.querySelectorAll("[data-plot]")];
  const isReady = (plot) =>
    plot.querySelector(".point") || plot.getBoundingClientRect().top > innerHeight;
  return plots.length && plots.every(isReady) && document.querySelector(".runs td")
    && performance.now();
}"""
# When the page first says that plots are coming, shows one, and has plotly draw it.
WATCH = """
window.seen = {};
new MutationObserver(() => {
  const note = (what, is) => is && (seen[what] ??= performance.now());
  const plot = "[data-plot]:not([data-plot=timeline])";
  note("sign", document.querySelector("[aria-label=Plots]"));
  note("plotly", document.querySelector(`${plot} :is(.point, .js-line, .hm)`));
  // A preview counts only once it is on the screen.
  if (seen.plotly || document.querySelector(`${plot} .preview :is(circle, polyline)`))
    requestAnimationFrame(() => setTimeout(() => note("plot", true)));
}).observe(document, { childList: true, subtree: true });
"""
FINISHED = {"fit": "A fit", "map": "A boundary", "posterior": "A posterior"}
SUBMITTED = EXAMPLES / "influenza/study.toml"


def simulate(run):
    if run.id % 100 == 0:
        return ToldResult(id=run.id, error=f"The solver gave up after {run.seed % 1000} steps.")
    x = list(run.params.values())
    value = sum((place + 1) * (v - 1) ** 2 + math.sin(5 * v) + 1 for place, v in enumerate(x))
    return ToldResult(
        id=run.id, outputs={"value": value, "series": [value / n for n in range(1, 101)]}
    )


def fill(store, runs):
    with Service(store) as service:
        entry = service.lifecycle.create(
            DEFAULT_TEAM, Study.parse(STUDY | {"stop": {"runs": runs}})
        )
        while asked := service.ask_tell.ask(entry, AT_ONCE):
            service.ask_tell.tell(entry, list(map(simulate, asked)))


def new_page(browser):
    """In a new profile, so with nothing cached."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.add_init_script(f"localStorage.setItem('simseek-token', '{TOKEN}')")
    return page, complaints(page)


def seconds_to_open(browser, server, study_id, *, from_list):
    page, errors = new_page(browser)
    if from_list:
        page.goto(server.url)
    page.wait_for_timeout(3000)  # Chromium sets the profile up, and the user reads the list
    began = page.evaluate("performance.now()") if from_list else 0
    page.goto(f"{server.url}/#/studies/{study_id}", wait_until="commit")
    ended = page.wait_for_function(IS_OPEN, polling=20).json_value()
    page.close()
    assert not errors, errors
    return (ended - began) / 1000


def seconds_to_get(server, path):
    began = time.perf_counter()
    server.http.get(path).raise_for_status()
    return time.perf_counter() - began


def measure(server, repeats):
    result = server.get("/v1/studies")["items"][0]
    print(f"{result['runs']['done'] + result['runs']['failed']:,} runs.\n")
    print("| Seconds | First | Median | Slowest |\n|---|---|---|---|")

    def row(what, times):
        print(f"| {what} | {times[0]:.2f} | {statistics.median(times):.2f} | {max(times):.2f} |")

    with chromium() as browser:
        for what, from_list in (("Open it from the list", True), ("Open it by a link", False)):
            open_it = partial(seconds_to_open, browser, server, result["id"], from_list=from_list)
            row(what, [open_it() for _ in range(repeats)])
    for route in ROUTES:
        path = f"/v1/studies/{result['id']}/{route}"
        row(f"`{route}`", [seconds_to_get(server, path) for _ in range(repeats)])


def finished_study(service, kind):
    entry = service.lifecycle.create(DEFAULT_TEAM, Study.parse(STUDIES[kind]))
    while asked := service.ask_tell.ask(entry, 16):
        told = [outcome(SIMULATORS[kind], run.id, run.params, run.seed) for run in asked]
        service.ask_tell.tell(entry, [ToldResult(**each) for each in told])
    return entry.id


def first_plot(browser, server, study_id):
    """Seconds to each moment in `WATCH`, then the CPU seconds of the page's own thread."""
    page, errors = new_page(browser)
    page.add_init_script(WATCH)
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})
    try:
        server.start().ready()
        if not study_id:
            study = load_study(SUBMITTED).study.for_server().as_dict()
            study_id = server.post("/v1/studies", study)["id"]
        page.goto(f"{server.url}/#/studies/{study_id}", wait_until="commit")
        seen = page.wait_for_function(
            "() => seen.plot && seen.plotly && seen", polling=50, timeout=60_000
        ).json_value()
        metrics = {
            m["name"]: m["value"] for m in devtools.send("Performance.getMetrics")["metrics"]
        }
        page.close()
    finally:
        server.kill()
    assert not errors, errors
    return [
        *(seen[moment] / 1000 for moment in ("sign", "plot", "plotly")),
        metrics["TaskDuration"],
    ]


def measure_first_plots(folder):
    store = folder / "studies.db"
    with Service(store) as service:
        cases = {what: (finished_study(service, kind), ()) for kind, what in FINISHED.items()}
    cases["A fit, as it is submitted"] = (None, (SUBMITTED, "--workers", 1))
    print("| Seconds | A sign | First plot | It can be zoomed | The page's CPU |")
    print("|---|---|---|---|---|")
    with chromium() as browser:
        for what, (study_id, arguments) in cases.items():
            times = first_plot(browser, Server(folder, *arguments, "--store", store), study_id)
            print(f"| {what} | {' | '.join(f'{each:.2f}' for each in times)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="5,000 runs, opened once")
    parser.add_argument("--store", type=Path, help="keep the store here, and use it again")
    parser.add_argument("--first-plot", action="store_true", help="small studies, new servers")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if given.first_plot:
            measure_first_plots(Path(folder))
            return
        store = (given.store or Path(folder, "studies.db")).resolve()
        if not store.exists():
            fill(store, 5_000 if given.quick else 100_000)
        print(f"A store of {store.stat().st_size / 1e6:.0f} MB. ", end="")
        server = Server(Path(folder), "--store", store).start()
        try:
            measure(server.ready(), 1 if given.quick else 5)
        finally:
            server.kill()


if __name__ == "__main__":
    main()
