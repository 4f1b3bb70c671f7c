// The pages that list the studies and the workers.
import { MOST_COMPARED, comparisonLink } from "./compare.js";
import { ago, button, count, el, fill, options, studyBadge, table } from "./dom.js";
import { poll } from "./live.js";
import { request } from "./server.js";

const PAGE = 50;
const STATES = ["running", "paused", "finished", "failed", "cancelled"];
const wanted = { search: "", state: "" }; // kept while the user looks at a study
const chosen = new Set(); // for a comparison; kept across searches and pages too

export function showStudies(main, page) {
  document.title = "Studies · simseek";
  let cursors = [];
  let next = null;
  const narrow = (key) => (event) => {
    wanted[key] = event.target.value;
    turn([]);
  };
  const turn = (to) => {
    cursors = to;
    listing.now();
  };
  const search = el("input", {
    type: "search",
    placeholder: "Search",
    "aria-label": "Search",
    value: wanted.search,
    input: narrow("search"),
  });
  const states = options([["", "Any state"], ...STATES.map((state) => [state, state])]);
  const filter = el("select", { "aria-label": "State", change: narrow("state") }, states);
  filter.value = wanted.state;
  const start = page.mayChange && el("a.button.primary", { href: "#/new" }, "New study");
  const [list, pager] = [el("div.card.scrolls", { hidden: true }), el("div.row")];
  const heading = el("div.row", {}, el("h1.leads", {}, "Studies"), search, filter, start);
  const choice = el("div.row.choice");
  const showChoice = () => {
    for (const box of list.querySelectorAll("input")) {
      box.checked = chosen.has(box.value);
      box.disabled = !box.checked && chosen.size >= MOST_COMPARED;
    }
    fill(choice, choiceParts(showChoice));
  };
  list.addEventListener("change", ({ target }) => {
    chosen[target.checked ? "add" : "delete"](target.value);
    showChoice();
  });
  main.append(heading, choice, list, pager);

  const listing = poll(async () => {
    const given = Object.entries({ ...wanted, limit: PAGE, cursor: cursors.at(-1) }).filter(
      ([, value]) => value,
    );
    const found = await request(`cards?${new URLSearchParams(given)}`, page);
    const names = ["Study", "State", "Progress", "Answer so far", "Time left", "Begun"];
    next = found.next;
    list.hidden = false;
    fill(
      list,
      found.items.length ? table(names, found.items.map(studyCells), ".list.studies") : nothingFound(),
    );
    choice.hidden = !chosen.size && found.items.length < 2;
    showChoice();
    fill(
      pager,
      cursors.length > 0 && button("Newer", () => turn(cursors.slice(0, -1))),
      next && button("Older", () => next && turn([...new Set([...cursors, next])])),
    );
  }, page);
}

function choiceParts(onChange) {
  const clear = () => {
    chosen.clear();
    onChange();
  };
  const compare = button("Compare", () => (location.hash = comparisonLink([...chosen])));
  compare.disabled = chosen.size < 2;
  const hint = `Tick 2 to ${MOST_COMPARED} studies to compare them.`;
  return [
    compare,
    el("span.quiet", {}, chosen.size > 1 ? `${chosen.size} of at most ${MOST_COMPARED}` : hint),
    chosen.size > 0 && button("Clear", clear, ".link"),
  ];
}

function nothingFound() {
  if (wanted.search || wanted.state) return el("p.empty", {}, "No study matches.");
  const [run, submit] = ["run", "submit"].map((verb) => el("code", {}, `simseek ${verb}`));
  return el(
    "p.empty",
    {},
    "There are no studies yet. Start one here, or with ",
    run,
    " or ",
    submit,
    ".",
  );
}

function studyCells(study) {
  const { done, failed } = study.runs;
  const isUnderWay = study.progress !== null && ["running", "paused"].includes(study.state);
  return [
    [
      el("input", {
        type: "checkbox",
        value: study.id,
        "aria-label": `Compare ${study.name}`,
        "data-key": `compare-${study.id}`,
      }),
      el("a", { href: `#/studies/${study.id}`, "data-key": study.id }, study.name),
      el("div.quiet", {}, `${study.kind} · ${study.id}`),
    ],
    studyBadge(study),
    [
      count(done + failed, "run"),
      failed > 0 && el("span.error", {}, `, ${failed.toLocaleString("en")} failed`),
      isUnderWay && el("progress", { value: study.progress, "aria-label": "Progress" }),
    ],
    study.best,
    study.time_left && `up to ${study.time_left}`,
    el("span.quiet", { title: study.created }, ago(Date.parse(study.created))),
  ];
}

export function showWorkers(main, page) {
  document.title = "Workers · simseek";
  const [total, list] = [el("span.quiet"), el("div.card.scrolls", { hidden: true })];
  main.append(el("div.row", {}, el("h1.leads", {}, "Workers"), total), list);
  poll(async () => {
    const { items } = await request("workers", page);
    const sum = (key) => items.reduce((so_far, worker) => so_far + worker[key], 0);
    const none = el(
      "p.empty",
      {},
      "No worker is on line. Start one with ",
      el("code", {}, "simseek worker STUDY"),
      ".",
    );
    const names = ["Worker", "Busy", "Simulators", "Has", "Last heard"];
    list.hidden = false;
    fill(total, items.length > 0 && `${sum("busy")} of ${count(sum("slots"), "slot")} busy`);
    fill(list, items.length ? table(names, items.map(workerCells), ".list") : none);
  }, page);
}

function workerCells({ name, busy, slots, simulators, fingerprints, has, last_seen }) {
  const files = (simulator) =>
    fingerprints[simulator] !== "sent" &&
    el("span.quiet", { title: "A digest of its files" }, fingerprints[simulator].slice(0, 8));
  return [
    el("strong", {}, name),
    [
      `${busy} of ${count(slots, "slot")}`,
      el("progress", { value: busy, max: slots, "aria-label": "Busy" }),
    ],
    simulators.map((simulator) => el("div", {}, `${simulator} `, files(simulator))),
    has.join(", "),
    el("span.quiet", {}, ago(1000 * last_seen)),
  ];
}
