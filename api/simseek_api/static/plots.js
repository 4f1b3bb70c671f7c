// A study's plots. Each is drawn when it comes into view, since a page of them takes a while.
import { el, fill } from "./dom.js";
import { draw, layoutFor } from "./draw.js";
import { refresher, sleep } from "./live.js";
import { pointChooser } from "./points.js";
import { preview } from "./preview.js";
import { Problem, request } from "./server.js";
import { sliceControls } from "./slice.js";

const SHORT_REST = 300; // while a young study has no more to show than its timeline
const FEW_RUNS = 500;
const PREVIEWS = 2;
// Starting plotly stops the page. It waits for the previews to show, or for a young study's first.
const TO_SHOW_PREVIEWS = 40;
const FOR_FIRST_RESULTS = 3000;

let plotly;
let painting = Promise.resolve();

export function loadPlotly() {
  return (plotly ??= new Promise((resolve, reject) => {
    const error = () => {
      plotly = null;
      reject(new Problem(0, "The plotting library could not be loaded."));
    };
    document.head.append(el("script", { src: "shipped/plotly.js", load: resolve, error }));
  }));
}

class Card {
  isNear = false;
  isStale = false;
  caption = el("figcaption");
  target = el("div", { role: "group" });
  chooser = pointChooser(() => this.repaint());
  node = el("figure.card", {}, this.caption, this.target, this.chooser.node);

  constructor(key) {
    this.target.dataset.plot = key;
    this.watcher = new IntersectionObserver(
      (changes) => {
        this.isNear = changes.at(-1).isIntersecting;
        this.paint();
      },
      { rootMargin: "20px" },
    );
    this.watcher.observe(this.target);
    this.sizer = new ResizeObserver(() => this.fit());
    this.sizer.observe(this.target);
  }

  show({ title, caption, wide, figure, points }, view) {
    const text = JSON.stringify(figure);
    fill(this.caption, el("h3", {}, title), el("p", {}, caption));
    this.node.classList.toggle("wide", wide);
    this.target.ariaLabel = title;
    this.target.dataset.view = view;
    this.target.style.height = `${layoutFor(this.target, figure.layout).height}px`;
    this.chooser.show(points);
    this.isStale ||= text !== this.text;
    this.text = text;
  }

  preview({ data, layout }) {
    const picture = preview(data, layoutFor(this.target, layout), this.target.clientWidth);
    fill(this.target, picture);
  }

  /** One plot at a time, so that each shows at once, and keys and clicks get a turn in between. */
  paint() {
    const turn = async () => {
      const isWanted = this.isNear || !this.node.previousSibling; // the first is always ready
      if (!isWanted || !this.isStale || !window.Plotly || !this.node.isConnected) return;
      this.isStale = false;
      this.width = this.target.clientWidth;
      this.target.querySelector(".preview")?.remove();
      await draw(this.target, this.chooser.marked(JSON.parse(this.text)));
      this.chooser.listen(this.target);
      await sleep(0);
    };
    return (painting = painting.then(turn).catch(reportError));
  }

  /** A card changes its width when another joins its row. */
  fit() {
    if (this.width && this.width !== this.target.clientWidth) this.repaint();
  }

  repaint() {
    this.isStale = true;
    this.paint();
  }

  remove() {
    this.watcher.disconnect();
    this.sizer.disconnect();
    window.Plotly?.purge(this.target);
    this.node.remove();
  }
}

/** Cards for plots. Until `show` is told that it has them all, a sign says that more are coming. */
export function plotGrid({ signal }) {
  const cards = new Map();
  const grid = el("div.plots");
  const sign = el("p.card.empty", { role: "status" }, "Drawing the plots…");
  const node = el("section.stack", { "aria-label": "Plots" }, sign, grid);
  addEventListener("theme", () => cards.forEach((card) => card.repaint()), { signal });
  signal.addEventListener("abort", () => cards.forEach((card) => card.remove()));

  async function show(plots, { view = "", waitsFor = "", isEarly = false } = {}) {
    if (signal.aborted) return;
    arrange(
      grid,
      cards,
      plots.map((plot) => plot.key),
    );
    for (const plot of plots) cards.get(plot.key).show(plot, view);
    sign.hidden = !waitsFor;
    fill(sign, waitsFor);
    if (!plots.length) return;
    if (window.Plotly) return paint();
    if (isEarly) return void sleep(FOR_FIRST_RESULTS).then(paint).catch(() => {});
    for (const plot of plots.slice(0, PREVIEWS)) cards.get(plot.key).preview(plot.figure);
    await sleep(TO_SHOW_PREVIEWS);
    await paint();
  }

  async function paint() {
    await loadPlotly();
    await Promise.all([...cards.values()].map((card) => card.paint()));
  }
  return { node, show };
}

export function showPlots(main, study) {
  const grid = plotGrid(study);
  const slice = sliceControls(() => plots.now());
  main.append(slice.node, grid.node);
  let isFirst = true;

  const show = (found, query) => {
    if (query === slice.query()) slice.show(found.slice);
    const view = JSON.stringify(found.slice?.axes.map((dial) => dial.name) ?? []);
    const isEarly = study.summary.state === "running" && isBare(found);
    const waitsFor = found.has_more
      ? "Drawing more plots…"
      : isEarly && "Plots will appear here as soon as there are results to draw.";
    return grid.show(found.items, { view, waitsFor, isEarly });
  };
  const load = async () => {
    let query = slice.query();
    const get = (quick) => request(`${study.path}/figures?quick=${quick}&${query}`, study);
    let found = await get(isFirst);
    if (found.has_more) {
      show(found, query).catch(() => {}); // the whole follows, and meets any error again
      query = slice.query();
      found = await get(false);
    }
    await show(found, query);
    isFirst = false;
    if (isBare(found) && study.summary.runs.done < FEW_RUNS) return SHORT_REST;
  };
  const plots = refresher(load, study, 2000);
  return plots;
}

const isBare = ({ items }) => items.every((plot) => plot.key === "timeline");

function arrange(grid, cards, keys) {
  for (const [key, card] of cards) {
    if (keys.includes(key)) continue;
    card.remove();
    cards.delete(key);
  }
  keys.forEach((key, place) => {
    if (!cards.has(key)) cards.set(key, new Card(key));
    const { node } = cards.get(key);
    if (grid.children[place] !== node) grid.insertBefore(node, grid.children[place] ?? null);
  });
}
