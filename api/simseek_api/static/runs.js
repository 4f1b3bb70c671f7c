// A study's runs, paged and sorted by the server, and its failures by cause.
import { badge, button, count, el, fill, options, row, short } from "./dom.js";
import { refresher } from "./live.js";
import { lines, showRun } from "./run.js";
import { request } from "./server.js";

const PAGE = 20;
const MOST_COLUMNS = 30;
const STATES = ["done", "failed", "running", "pending", "cancelled"];

export function showRuns(main, study) {
  const view = { sort: "-id", state: "", cursors: [], next: null };
  const turn = (changes) => {
    Object.assign(view, { cursors: [], next: null }, changes);
    runs.now();
  };
  const states = options([["", "All runs"], ...STATES.map((state) => [state, state])]);
  const filter = el(
    "select",
    { "aria-label": "State of runs", change: () => turn({ state: filter.value }) },
    states,
  );
  const [newer, older] = [
    button("Previous", () => turn({ cursors: view.cursors.slice(0, -1) })),
    button("Next", () => view.next && turn({ cursors: [...view.cursors, view.next] })),
  ];
  const [place, list, causes] = [el("span.quiet"), el("div.scrolls"), el("div.stack")];
  const failures = el(
    "section.card.stack",
    { hidden: true },
    el("h2", {}, "Why runs failed"),
    causes,
  );
  const heading = el("div.row", {}, el("h2.leads", {}, "Runs"), place, filter, newer, older);
  main.append(failures, el("section.card.stack", {}, heading, list));

  const load = async () => {
    const given = {
      sort: view.sort,
      state: view.state,
      cursor: view.cursors.at(-1),
      limit: PAGE,
      outputs: "false",
    };
    const query = new URLSearchParams(Object.entries(given).filter(([, value]) => value));
    const [found, failed] = await Promise.all(
      [`runs?${query}`, "failures"].map((route) => request(`${study.path}/${route}`, study)),
    );
    view.next = found.next;
    newer.disabled = !view.cursors.length;
    older.disabled = !found.next;
    fill(place, `Page ${view.cursors.length + 1}`);
    fill(
      list,
      found.items.length ? runTable(study, found.items, view, turn) : el("p.empty", {}, "No runs."),
    );
    failures.hidden = !failed.items.length;
    showCauses(study, causes, failed.items);
  };
  const runs = refresher(load, study, 1000);
  return runs;
}

const runLink = (study, id, text) =>
  button(text, () => showRun(study, id).catch(study.complain), ".link");

function runTable(study, runs, view, turn) {
  const names = [...new Set(runs.flatMap((run) => Object.keys(run.params)))].slice(0, MOST_COLUMNS);
  const has = (key) => view.sort.endsWith(key) || runs.some((run) => run[key] != null);
  const columns = [
    ["id", "Run", (run) => runLink(study, run.id, String(run.id))],
    ["state", "State", (run) => badge(run.state)],
    has("value") && ["value", study.summary.value_name, (run) => valueText(study, run.value)],
    ...names.map((name) => [`params.${name}`, name, (run) => short(run.params[name])]),
    ["seconds", "Seconds", (run) => short(run.seconds, 3)],
    has("worker") && ["worker", "Worker", (run) => run.worker],
  ].filter(Boolean);
  const heading = ([key, title]) => {
    const order = { [key]: "ascending", [`-${key}`]: "descending" }[view.sort];
    const sort = button(title, () => turn({ sort: view.sort === key ? `-${key}` : key }), ".plain");
    sort.dataset.key = key;
    sort.title = title;
    return el("th", { scope: "col", "aria-sort": order }, sort);
  };
  const rows = runs.map((run) => row(columns.map(([, , cell]) => cell(run))));
  return el(
    "table.runs",
    {},
    el("thead", {}, el("tr", {}, columns.map(heading))),
    el("tbody", {}, rows),
  );
}

function valueText(study, value) {
  return study.summary.value_words[value] ?? short(value);
}

function showCauses(study, node, causes) {
  const opened = [...node.querySelectorAll("[open] > summary")].map((each) => each.dataset.key);
  const describe = ({ cause, runs, latest }) =>
    el(
      "details.failure",
      { open: opened.includes(cause) },
      el("summary", { "data-key": cause }, el("span.state.failed", {}, count(runs, "run")), cause),
      el(
        "div.stack",
        {},
        el("p.quiet", {}, "The latest was ", runLink(study, latest.id, `run ${latest.id}`), "."),
        el("pre", {}, latest.error),
        el("pre", {}, lines(latest.params)),
      ),
    );
  fill(node, causes.map(describe));
}
