// Shows the values of a point that is chosen in a plot or from a list. The report holds a copy.
import { el, facts, fill, options } from "./dom.js";

const RING = { symbol: "circle-open", size: 18, color: "#d55e00", line: { width: 2.5 } };

export function pointChooser(onChange) {
  const list = el("select", { "aria-label": "Point", change: () => choose(list.value) });
  const values = el("div", { "aria-live": "polite" });
  const node = el("div.point-chooser", { hidden: true }, list, values);
  const listening = new WeakSet();
  let points = [];
  let chosen; // kept by its values, since a running study's points change their places
  const place = () => points.findIndex((each) => JSON.stringify(each.values) === chosen);

  function render() {
    const point = points[place()];
    list.value = point ? place() : "";
    fill(values, point && facts(point.values));
  }

  function choose(at) {
    chosen = JSON.stringify(points[at]?.values);
    render();
    onChange();
  }

  function show(fresh) {
    points = fresh;
    node.hidden = !points.length;
    fill(list, options([["", "Choose a point"], ...points.map(({ title }, at) => [at, title])]));
    render();
  }

  /** The figure, with a ring around the chosen point in each panel. */
  function marked({ data, layout }) {
    const at = place();
    const rings = data
      .filter((trace) => at >= 0 && trace.meta === "points")
      .map(({ x, y, xaxis, yaxis }) => ({
        ...{ type: "scatter", x: [x[at]], y: [y[at]], xaxis, yaxis },
        ...{ name: "Chosen", marker: RING, showlegend: false, hoverinfo: "skip" },
      }));
    return { data: [...data, ...rings], layout };
  }

  /** For a target that has been drawn. */
  function listen(target) {
    if (listening.has(target)) return;
    listening.add(target);
    target.on("plotly_click", ({ points: [hit] }) => {
      if (hit.data.meta === "points") choose(hit.pointIndex);
    });
  }

  return { node, show, marked, listen };
}
