// Several studies side by side. The address names them, so it can be shared.
import { el, facts, fill, studyBadge } from "./dom.js";
import { refresher } from "./live.js";
import { plotGrid } from "./plots.js";
import { request } from "./server.js";
import { showTables } from "./tables.js";

export const MOST_COMPARED = 6; // as the server's limit
export const comparisonLink = (ids) => `#/compare/${ids.join(",")}`;

export function showComparison(main, page) {
  document.title = "Comparison · simseek";
  const ids = [...new Set(page.id.split(/,|%2C/i).filter(Boolean))];
  const query = new URLSearchParams(ids.map((id) => ["study", id]));
  const cards = el("section.compared", { "aria-label": "Answers" });
  const [answers, differences] = [el("div.tables.aligned"), el("div.tables.aligned")];
  const [notes, legend] = [el("p.quiet"), el("p.quiet")];
  const grid = plotGrid(page);
  main.append(el("h1", {}, "Comparison"), cards, answers, grid.node, notes, differences, legend);

  const load = async () => {
    const found = await request(`comparison?${query}`, page).catch((error) => {
      if (!error.isPassing) grid.show([]);
      throw error;
    });
    const isSame = !found.differences.rows.length;
    fill(
      cards,
      found.studies.map((study) => studyCard(study, ids)),
    );
    fill(notes, found.notes.join(" "));
    showTables(answers, found.answers);
    showTables(differences, isSame ? [] : [found.differences]);
    fill(legend, isSame ? "Their files do not differ." : "Where a study shows nothing, its file lacks that key.");
    await grid.show(found.plots);
    if (found.studies.some(({ summary }) => summary.actions.includes("cancel"))) comparing.soon();
  };
  const comparing = refresher(load, page, 2000);
}

function studyCard({ letter, colour, summary }, ids) {
  const others = ids.filter((id) => id !== summary.id);
  const link = (href, text) => el("a", { href, "data-key": href }, text);
  return el(
    "article.card.answer",
    { style: `border-top: 4px solid ${colour}` },
    el(
      "div.row",
      {},
      el("h2.leads", {}, link(`#/studies/${summary.id}`, `${letter}: ${summary.name}`)),
      studyBadge(summary),
      others.length > 1 && link(comparisonLink(others), "Remove"),
    ),
    el("p.question", {}, summary.question),
    el("p.headline", {}, summary.headline),
    summary.details && el("p", {}, summary.details),
    summary.warnings.map((warning) => el("p.warning", {}, warning)),
    facts(summary.facts),
  );
}
