"""Chromium, driven through the dashboard and the report."""

import os
import re
import time

import pytest
from playwright.sync_api import expect

import simseek
from tests.browser import chromium, complaints, find_chromium, layout_faults
from tests.pictured import FIGURES, SIMULATORS, STUDIES, advance
from tests.sent_models import write_study
from tests.servers import EXAMPLES, TOKEN, Server

pytestmark = pytest.mark.skipif(
    not (find_chromium() or os.environ.get("CI")), reason="Chromium is not on PATH"
)
expect.set_options(timeout=60_000)

MARKUP = '<a href="/x">$b$ %{y}</a>&lt;'
SCRIPT = "</script><img src=x onerror=alert(1)>"
# The keys of a study's figures whose previews have a place that is no number.
PREVIEW_ALL = """async ([id, token]) => {
  const { preview } = await import("/static/preview.js");
  const headers = { Authorization: `Bearer ${token}` };
  const { items } = await (await fetch(`/v1/studies/${id}/figures`, { headers })).json();
  const isBroken = ({ data, layout }) =>
    /NaN|undefined|Infinity/.test(preview(data, layout, 560)?.outerHTML ?? "");
  return items.filter(({ figure }) => isBroken(figure)).map(({ key }) => key);
}"""


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return tmp_path_factory.mktemp("dashboard") / "studies.db"


@pytest.fixture(scope="module")
def server(store):
    offered = (EXAMPLES / "influenza/study.toml", "--workers", 1)
    server = Server(store.parent, *offered, "--store", store).start().ready()
    yield server
    server.kill()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def tab(browser):
    """One for all the tests, since loading plotly again is most of a test's work."""
    page = browser.new_page()
    page.set_default_timeout(60_000)
    page.errors, page.addresses = complaints(page), []
    page.on("request", lambda request: page.addresses.append(request.url))
    return page


@pytest.fixture
def page(tab, server):
    """Signed in by the printed link. A test fails on any console error that it did not expect."""
    tab.set_viewport_size({"width": 1200, "height": 700})
    tab.goto(f"{server.url}/#token={TOKEN}")
    expect(tab.get_by_role("heading", name="Studies")).to_be_visible()
    tab.errors.clear()
    tab.addresses.clear()
    yield tab
    assert tab.errors == []
    assert [url for url in tab.addresses if re.match(r"https?://(?!127\.0\.0\.1:)", url)] == []


def expect_refusals(page, status):
    """Chromium logs every refused request as an error."""
    page.errors[:] = [error for error in page.errors if status not in error]


def open_study(page, server, study, simulate=None, runs=0):
    study_id = server.post("/v1/studies", study)["id"]
    advance(server, study_id, simulate, runs)
    page.goto(f"{server.url}/#/studies/{study_id}")
    expect(page.get_by_role("heading", level=1)).to_have_text(study["name"])
    return study_id


def drawn(page, key):
    plot = page.locator(f'[data-plot="{key}"]')
    plot.scroll_into_view_if_needed()
    expect(plot.locator(".point, .js-line, .hm image").first).to_be_attached()
    return plot


def expect_readable(page):
    """A plot whose card has changed its width is drawn again only once it is in view."""
    deadline = time.monotonic() + 60
    while (faults := layout_faults(page)) and time.monotonic() < deadline:
        for plot in page.locator("[data-plot]").all():
            plot.scroll_into_view_if_needed()
            page.wait_for_timeout(100)
    assert faults == []


def heights(marks):
    return [(box := mark.bounding_box())["y"] + box["height"] / 2 for mark in marks.all()]


def press(page, name):
    """By keyboard. The last, since a dialog comes last."""
    page.get_by_role("button", name=name, exact=True).last.press("Enter")


def expect_state(page, state):
    expect(page.locator(".title .state")).to_have_text(state)


@pytest.mark.parametrize("kind", STUDIES)
def test_each_kind_of_study_is_shown_while_it_runs(page, server, kind):
    study_id = open_study(page, server, STUDIES[kind], SIMULATORS[kind], runs=6)
    expect_state(page, "running")
    expect(page.locator(".runs tbody tr")).to_have_count(6)
    drawn(page, "timeline")
    result = advance(server, study_id, SIMULATORS[kind])
    expect_state(page, "finished")
    expect(page.locator(".standing")).to_contain_text("It stopped because")
    expect(page.locator(".facts")).to_contain_text(f"{result['runs']['done']} done")
    for key in sorted(FIGURES[kind] | {"timeline"}):
        drawn(page, key)
    expect_readable(page)
    assert page.evaluate(PREVIEW_ALL, [study_id, TOKEN]) == []


def test_a_preview_stands_where_the_plot_will_while_plotly_loads(browser, server):
    name = {"name": "early", "parameters": {MARKUP: {"start": 3, "min": -5, "max": 5}}}
    study_id = server.post("/v1/studies", name | {"goal": {"kind": "minimize"}})["id"]
    advance(server, study_id, lambda params, seed: params[MARKUP] ** 2, 6)
    page, held = browser.new_page(), []
    errors = complaints(page)
    page.route("**/plotly.js", lambda route: held.append(route))
    page.goto(f"{server.url}/#token={TOKEN}")
    page.goto(f"{server.url}/#/studies/{study_id}")
    plot = page.locator("[data-plot]").first
    expect(plot.locator(".preview circle").first).to_be_attached()
    expect(page.locator(".preview a")).to_have_count(0)
    previewed = heights(plot.locator(".preview circle"))[:6]
    while not held:
        page.wait_for_timeout(50)
    held[0].continue_()
    expect(plot.locator(".point").first).to_be_attached()
    assert previewed == pytest.approx(heights(plot.locator(".point"))[:6], abs=20)
    expect(page.locator("[data-plot]").first.locator(".preview")).to_have_count(0)
    assert errors == []
    page.close()


def test_plots_are_announced_until_they_come(page, server):
    study_id = open_study(page, server, STUDIES["budget"])
    expect(page.get_by_role("status")).to_contain_text("Plots will appear here")
    advance(server, study_id, SIMULATORS["budget"], 3)
    drawn(page, "budget")
    expect(page.get_by_role("status")).to_be_hidden()


def test_many_long_names_are_neither_cut_off_nor_laid_over_each_other(page, server):
    names = [f"share_of_the_budget_that_goes_to_programme_{place}" for place in range(18)]
    study = STUDIES["simplex"] | {"parameters": {name: {"start": 1} for name in names}}
    open_study(page, server, study, lambda params, seed: sum(params.values()), runs=8)
    press(page, "Show all 18 rows")
    expect(page.locator(".top tbody tr")).to_have_count(18)
    for width in (1200, 360):
        page.set_viewport_size({"width": width, "height": 700})
        for key in ("paths", "parameters"):
            expect(drawn(page, key).locator(".annotation, .x2title").last).to_contain_text(
                "gramme_"
            )
        expect_readable(page)
    page.locator(".top .tables .card").evaluate("card => card.style.maxHeight = '99px'")
    assert layout_faults(page)[0].startswith("Cut off below: Best point")


def test_a_chosen_point_of_the_front_shows_its_parameters(page, server):
    study_id = open_study(page, server, STUDIES["pareto"], SIMULATORS["pareto"], runs=24)
    points = server.get(f"/v1/studies/{study_id}")["pareto"]["points"]

    def expect_point(place):
        expect(page.get_by_role("combobox", name="Point")).to_have_value(str(place))
        shown = page.locator(".point-chooser dt:text-is('rate') + dd").text_content()
        assert float(shown) == pytest.approx(points[place]["params"]["rate"], rel=1e-4)

    markers = drawn(page, "front").locator(".scatterlayer .trace").nth(1).locator(".point")
    expect(markers).to_have_count(len(points))
    markers.first.click(force=True)  # plotly's own layer lies on top, and takes the click
    expect_point(0)
    page.get_by_role("combobox", name="Point").press("End")
    expect_point(len(points) - 1)
    with page.expect_download() as download:
        press(page, "Export front")
    assert len(download.value.path().read_text().splitlines()) == len(points) + 1


def test_studies_are_ticked_and_compared_at_an_address_of_their_own(page, server):
    ids = []
    for name, runs in ((f"rival {MARKUP}", 6), (f"rival {SCRIPT}", 9)):
        study = STUDIES["budget"] | {"name": name, "stop": {"runs": runs}}
        ids.append(server.post("/v1/studies", study)["id"])
        advance(server, ids[-1], SIMULATORS["budget"], 6)
        expect(page.get_by_role("button", name="Compare", include_hidden=True)).to_be_disabled()
        page.get_by_label(f"Compare {name}").check()
    press(page, "Compare")
    expect(page).to_have_url(f"{server.url}/#/compare/{','.join(ids)}")
    expect(page.locator(".compared h2")).to_have_text([f"A: rival {MARKUP}", f"B: rival {SCRIPT}"])
    expect(drawn(page, "progress-1").locator(".legendtext").first).to_contain_text(
        "A: rival <a href"
    )
    expect(page.get_by_role("table", name="What differs").locator("td")).to_have_text(
        ["stop.runs", "6", "9"]
    )
    advance(server, ids[1], SIMULATORS["budget"])
    expect(page.locator(".compared .state")).to_have_text(["finished", "finished"])
    assert page.locator("main img, .main-svg a").count() == 0
    expect_readable(page)
    page.goto(f"{server.url}/#/compare/{ids[0]}")
    expect(page.get_by_role("alert")).to_contain_text("give 2 to 6 different studies")
    expect_refusals(page, "422")


def test_a_selections_candidates_are_saved_as_a_table(page, server):
    open_study(page, server, STUDIES["selection"], SIMULATORS["selection"], runs=6)
    with page.expect_download() as download:
        press(page, "Export candidates")
    assert download.value.path().read_text().startswith("candidate,colour,size,value,low,high")


def test_a_slice_follows_its_sliders_and_axes(page, server):
    stepped = STUDIES["slices"]["parameters"] | {"d": {"min": 0.1, "max": 1.05, "step": 0.3}}
    study = STUDIES["slices"] | {"parameters": stepped}
    open_study(page, server, study, SIMULATORS["slices"], runs=30)
    for key, value in (("Home", "0.1"), ("ArrowRight", "0.4"), ("ArrowRight", "0.7")):
        page.get_by_label(re.compile("^d = ")).press(key)
        expect(page.get_by_label(f"d = {value}", exact=True)).to_be_visible()
    page.get_by_label(re.compile("^d = ")).press("End")
    expect(page.locator("figcaption").first).to_contain_text("d = 1.000")
    page.get_by_label("Across").select_option("c")
    expect(drawn(page, "probability").locator(".xtitle")).to_have_text("c")
    expect(page.get_by_label(re.compile("^a = "))).to_be_visible()
    expect(page.locator("figcaption").first).to_contain_text("d = 1.000")


def test_a_study_is_steered_by_keyboard(page, server):
    study = STUDIES["budget"] | {"stop": {"runs": 10}}
    study_id = open_study(page, server, study)
    press(page, "Pause")
    expect_state(page, "paused")
    page.keyboard.press("Enter")  # Resume has taken over the focus
    expect_state(page, "running")
    advance(server, study_id, SIMULATORS["budget"])
    press(page, "Continue…")
    for runs, objection in (("-1", "must be"), ("10", "still stops the study")):
        page.get_by_label("Most runs").fill(runs)
        press(page, "Continue")
        expect(page.get_by_label("Most runs")).to_have_accessible_description(re.compile(objection))
    expect_refusals(page, "422")
    page.get_by_label("Most runs").fill("30")
    press(page, "Continue")
    expect(page.get_by_role("dialog")).to_have_count(0)
    press(page, "Add notes…")
    page.keyboard.type("Second try")
    press(page, "Save")
    expect(page.locator(".notes")).to_have_text("Second try")
    press(page, "Cancel…")
    press(page, "Cancel the study")
    expect_state(page, "cancelled")
    with page.expect_download() as download:
        press(page, "Export CSV")
    assert download.value.path().read_text().startswith("id,state,condoms")
    press(page, "Reset…")
    press(page, "Start a copy")
    expect_state(page, "running")
    copy = server.get(f"/v1/studies/{page.url.rpartition('/')[2]}")
    assert (copy["id"] != study_id, copy["stop"], copy["notes"]) == (
        True,
        {"runs": 30},
        "Second try",
    )


def test_runs_are_sorted_paged_and_opened_and_failures_explained(page, server):
    study_id = open_study(page, server, STUDIES["simplex"], SIMULATORS["simplex"], runs=45)
    done = [run for run in server.runs(study_id) if run["state"] == "done"]
    ranked = [str(run["id"]) for run in sorted(done, key=lambda run: run["value"])]
    first = page.locator(".runs td").first
    press(page, "Value")
    expect(first).to_have_text(ranked[0])
    press(page, "Next")
    expect(first).to_have_text(ranked[20])
    first.get_by_role("button").press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text('mode = "fast"')
    page.keyboard.press("Escape")
    page.locator(".failure summary").press("Enter")
    expect(page.get_by_text("File model.py, line 3")).to_be_visible()


def test_the_form_shows_errors_at_their_fields_and_then_starts_a_study(page, server):
    page.get_by_role("link", name="New study").click()
    expect(page.get_by_label("Simulator", exact=True)).to_have_value("influenza")
    page.get_by_label("Goal").select_option("fit")
    page.get_by_label("Column to interpolate").fill("day")
    page.get_by_label("Data, with").fill("day,in_bed\n1,3\n5,225\n8,233\n14,4")
    for name, start in (("beta", "one"), ("gamma", "0.3"), ("population", "763")):
        page.get_by_label("Parameter", exact=True).last.fill(name)
        page.get_by_label("Start", exact=True).last.fill(start)
        press(page, "Add a parameter")
    page.get_by_label("Most runs").fill("8")
    page.get_by_role("button", name="Start the study").click()
    wrong = page.get_by_label("Start", exact=True).first
    expect(wrong).to_be_focused()
    expect(wrong).to_have_accessible_description(re.compile("number"))
    expect_refusals(page, "422")
    wrong.fill("1")
    wrong.press("Enter")
    expect(page.locator(".facts")).to_contain_text("8 done")
    page.get_by_role("link", name="Workers").click()
    expect(page.locator(".list")).to_contain_text(re.compile("0 of 1 slot.*influenza"))


def test_a_pasted_study_file_starts_and_says_what_it_waits_for(page):
    text = 'name = "pasted"\nsimulator.python = "m.py:f"\ngoal.kind = "minimize"\nparameters.x.'
    page.get_by_role("link", name="New study").click()
    press(page, "Study file")
    page.get_by_label("Or paste it").fill(f"{text}strat = 1")
    press(page, "Start the study")
    expect(page.get_by_text("Did you mean 'start'?")).to_be_visible()
    expect_refusals(page, "422")
    page.get_by_label("Or paste it").fill(f"{text}start = 1")
    press(page, "Start the study")
    expect(page.locator(".standing")).to_contain_text("Waiting for a worker")


def test_the_list_is_live_and_shows_what_simseek_run_makes(page, store):
    page.get_by_label("Search").fill("Laptop")
    expect(page.get_by_text("No study matches.")).to_be_visible()
    study = STUDIES["budget"] | {"name": "on a laptop", "stop": {"runs": 5}}
    simseek.run(study, simulate=lambda params: 7.5, store=store, workers=1)
    expect(page.locator(".list tbody")).to_contain_text(re.compile("laptop.*finished5 runs7.5"))
    page.get_by_label("State").select_option("paused")
    expect(page.get_by_text("No study matches.")).to_be_visible()
    assert TOKEN not in page.url


def test_users_text_stays_text_on_a_narrow_screen_and_in_the_report(
    page, server, browser, tmp_path
):
    def simulate(params, seed):
        if params[MARKUP] != 1:
            raise ValueError(SCRIPT)
        return 1.0

    page.set_viewport_size({"width": 360, "height": 700})
    texts = {"name": SCRIPT, "notes": SCRIPT * 9, "parameters": {MARKUP: {"start": 1}}}
    open_study(page, server, STUDIES["simplex"] | texts, simulate, runs=4)
    expect(page.locator(".failure summary")).to_contain_text(SCRIPT[:30])
    with page.expect_download() as download:
        press(page, "Report")
    download.value.save_as(tmp_path / "report.html")
    report = browser.new_page(offline=True, viewport=page.viewport_size)
    errors = complaints(report)
    report.goto((tmp_path / "report.html").as_uri())
    for shown in (page, report):
        expect(shown.locator(".notes")).to_have_text(SCRIPT * 9)
        expect(shown.locator(".headline")).to_contain_text(MARKUP)
        expect(drawn(shown, "parameters").locator(".xtitle")).to_have_text(MARKUP)
        assert shown.locator("main img, .main-svg a").count() == 0
        expect_readable(shown)
    assert errors == []
    report.close()


def test_plots_change_with_the_theme(page, server):
    open_study(page, server, STUDIES["budget"], SIMULATORS["budget"], runs=5)
    title = drawn(page, "budget").locator(".xtitle")
    for theme, ink in (("Dark", "rgb(230, 234, 240)"), ("Light", "rgb(23, 32, 44)")):
        press(page, f"{theme} theme")
        expect(title).to_have_css("fill", ink)


def test_a_viewer_can_change_nothing_and_is_signed_out_when_revoked(page, server):
    token = server.post("/v1/tokens", {"role": "viewer"})
    press(page, "Sign out")
    page.get_by_label("Token").fill(token["token"])
    press(page, "Sign in")
    open_study(page, server, STUDIES["budget"])
    expect(page.locator("main > .row button")).to_have_text(["Export CSV", "Report"])
    server.http.delete(f"/v1/tokens/{token['id']}")
    expect(page.get_by_text("It may have been revoked.")).to_be_visible()
    expect_refusals(page, "401")


def test_an_outage_is_announced_and_the_page_catches_up_after_it(page, server):
    study_id = open_study(page, server, STUDIES["budget"])
    server.kill()
    try:
        expect(page.locator("#outage")).to_contain_text("The server cannot be reached")
    finally:
        server.start().ready()
    advance(server, study_id, SIMULATORS["budget"], 5)
    expect(page.locator(".runs tbody tr")).to_have_count(5)
    expect(page.locator("#outage")).to_be_hidden()
    expect_refusals(page, "net::ERR_")


def test_the_api_reference_works_under_the_same_policy(page, server):
    policy = page.goto(f"{server.url}/docs").headers["content-security-policy"]
    assert "script-src 'self';" in policy
    page.get_by_role("button", name="GET /v1/me Whoami").click()
    press(page, "Try it out")
    press(page, "Execute")
    expect(page.locator(".live-responses-table")).to_contain_text('"admin"')
    assert server.http.get("/static/..%2Fassets.py").status_code == 404


def test_a_runs_panel_shows_its_log_and_files_as_text_and_downloads(page, server, store, tmp_path):
    script = f"#!/bin/sh\necho '{SCRIPT}' | tee page.html; echo 1"
    spec = {"command": ["./run.sh"], "keep": ["*.html"]}
    result = simseek.run(write_study(tmp_path, {"run.sh": script}, spec, 1), workers=1, store=store)
    page.goto(f"{server.url}/#/studies/{result.id}")
    page.locator("table.runs").get_by_role("button", name="1", exact=True).click()
    panel = page.get_by_role("dialog", name="Run 1")
    panel.get_by_role("button", name="Show").click()
    expect(panel.locator("pre:visible")).to_have_text(["x = 1", "value = 1", f"{SCRIPT} 1", SCRIPT])
    with page.expect_download() as download:
        panel.get_by_role("button", name="Download").click()
    assert download.value.path().read_text() == f"{SCRIPT}\n"
    panel.get_by_role("button", name="Close").click()
