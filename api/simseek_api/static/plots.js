// A study's plots. Each is drawn when it comes into view, since a page of them takes a while.
import { el, fill } from "./dom.js";
import { draw } from "./draw.js";
import { refresher, sleep } from "./live.js";
import { Problem, request } from "./server.js";
import { sliceControls } from "./slice.js";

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
  node = el("figure.card", {}, this.caption, this.target);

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

  show({ title, caption, wide, figure }, view) {
    const text = JSON.stringify(figure);
    fill(this.caption, el("h3", {}, title), el("p", {}, caption));
    this.node.classList.toggle("wide", wide);
    this.target.ariaLabel = title;
    this.target.dataset.view = view;
    this.target.style.height = `${figure.layout.height}px`;
    this.isStale ||= text !== this.text;
    this.text = text;
    return this.paint();
  }

  /** One plot at a time, so that each shows at once, and keys and clicks get a turn in between. */
  paint() {
    const turn = async () => {
      if (!this.isNear || !this.isStale || !this.node.isConnected) return;
      this.isStale = false;
      this.width = this.target.clientWidth;
      await draw(this.target, JSON.parse(this.text));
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
    window.Plotly.purge(this.target);
    this.node.remove();
  }
}

export function showPlots(main, study) {
  const { signal } = study;
  const cards = new Map();
  const grid = el("section.plots", { "aria-label": "Plots" });
  const slice = sliceControls(() => plots.now());
  main.append(slice.node, grid);
  addEventListener("theme", () => cards.forEach((card) => card.repaint()), { signal });
  signal.addEventListener("abort", () => cards.forEach((card) => card.remove()));

  const load = async () => {
    const query = slice.query();
    const [found] = await Promise.all([
      request(`${study.path}/figures?${query}`, study),
      loadPlotly(),
    ]);
    if (signal.aborted) return;
    if (query === slice.query()) slice.show(found.slice);
    arrange(
      grid,
      cards,
      found.items.map((plot) => plot.key),
    );
    const view = JSON.stringify(found.slice?.axes.map((dial) => dial.name) ?? []);
    await Promise.all(found.items.map((plot) => cards.get(plot.key).show(plot, view)));
  };
  const plots = refresher(load, study, 2000);
  return plots;
}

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
