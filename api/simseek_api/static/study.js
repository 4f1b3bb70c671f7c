// A study's page: the answer, then its notes and plots, then its runs.
import { actionButtons, editNotes } from "./actions.js";
import { button, el, facts, fill, studyBadge } from "./dom.js";
import { follow, refresher } from "./live.js";
import { showPlots } from "./plots.js";
import { showRuns } from "./runs.js";
import { request } from "./server.js";
import { showTables } from "./tables.js";

export function showStudy(main, page) {
  const path = `studies/${encodeURIComponent(page.id)}`;
  const study = { ...page, path, summary: null, changed: () => answering.now() };
  const [title, actions] = [el("div.row.title.leads"), el("div.row")];
  const answer = el(
    "section.card.answer",
    { "aria-label": "Answer" },
    el("p.quiet", {}, "Loading…"),
  );
  const notes = el("section.card", { "aria-label": "Notes", hidden: true });
  const [mainTable, otherTables] = [el("div.tables"), el("div.tables")];
  main.append(el("div.row", {}, title, actions), el("div.top", {}, answer, mainTable), notes);
  const showParts = () => {
    const plots = showPlots(main, study);
    main.append(otherTables);
    return [plots, showRuns(main, study)];
  };
  let parts;

  const load = async () => {
    const before = study.summary;
    const summary = (study.summary = await request(`${path}/summary`, page));
    document.title = `${summary.name} · simseek`;
    fill(title, el("h1", {}, summary.name), studyBadge(summary));
    fill(actions, actionButtons(study));
    fill(answer, answerParts(summary));
    showTables(
      mainTable,
      summary.tables.filter((each) => each.is_answer),
    );
    showTables(
      otherTables,
      summary.tables.filter((each) => !each.is_answer),
    );
    notes.hidden = !summary.notes;
    fill(notes, noteParts(study));
    const outline = ({ runs, state, headline, stop }) =>
      JSON.stringify([runs, state, headline, stop]);
    if (before && outline(before) !== outline(summary)) {
      for (const part of parts) before.state === summary.state ? part.soon() : part.now();
    }
    parts ??= showParts(); // only now, so that they are never older than the summary
  };
  const answering = refresher(load, page, 400);
  follow(path, page, answering.soon);
}

function answerParts(summary) {
  const { state, progress, standing } = summary;
  const isUnderWay = progress !== null && ["running", "paused"].includes(state);
  const trouble = state === "failed" ? ".error" : summary.is_waiting ? ".warning" : "";
  return [
    el("p.question", {}, summary.question),
    el("p.headline", {}, summary.headline),
    summary.details && el("p", {}, summary.details),
    el(`p.standing${trouble}`, {}, summary.is_waiting ? withCommands(standing) : standing),
    isUnderWay && el("progress", { value: progress, "aria-label": "Progress" }),
    summary.warnings.map((warning) => el("p.warning", {}, warning)),
    facts(summary.facts),
  ];
}

const withCommands = (text) =>
  text.split("`").map((part, place) => (place % 2 ? el("code", {}, part) : part));

function noteParts(study) {
  const edit = study.mayChange && button("Edit notes", () => editNotes(study), ".link");
  return [
    el("div.row", {}, el("h3.leads", {}, "Notes"), edit),
    el("p.notes", {}, study.summary.notes),
  ];
}
