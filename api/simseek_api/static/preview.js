// A still picture of a figure. It stands in for the second or two that plotly takes to start.
import { short } from "./dom.js";

const MARGIN = { left: 68, right: 16, top: 44, bottom: 52 };
const LETTER = 7; // pixels
const BARS = 0.8; // of a row
const MOST_TICKS = 5;
const PADDING = 0.05; // of an axis, at each end

function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(key, value);
  }
  node.append(...children.flat(Infinity).filter(Boolean));
  return node;
}

/** The server escapes users' text for plotly. Here it becomes a text node. */
const plain = (label) => label.replace(/&#(\d+);/g, (_, code) => String.fromCodePoint(code));
const text = (label, x, y, anchor, more) =>
  label && svg("text", { x, y, "text-anchor": anchor, ...more }, plain(label));

function canShow({ type, mode, orientation, base, marker, x, y }) {
  const isBars = type === "bar" && orientation === "h" && !base;
  return (
    (isBars || (type === "scatter" && ["lines", "markers"].includes(mode))) &&
    !Array.isArray(marker?.color) &&
    [...x, ...y].every((value) => value === null || typeof value === "number")
  );
}

/** Bars without a width of their own share their row. */
function grouped(traces) {
  const bars = traces.filter((trace) => trace.type === "bar" && !trace.width);
  const width = BARS / bars.length;
  return traces.map((trace) => {
    const shift = width * (bars.indexOf(trace) + 0.5) - BARS / 2;
    return bars.includes(trace) ? { ...trace, width, y: trace.y.map((y) => y + shift) } : trace;
  });
}

/** Each trace of a `stackgroup` as the area between the one before it and their sum. */
function stacked(traces) {
  let floor;
  return traces.map((trace) => {
    if (!trace.stackgroup) return trace;
    const below = floor ?? trace.y.map(() => 0);
    floor = trace.y.map((value, i) => value + below[i]);
    const x = [...trace.x, ...trace.x.toReversed()];
    return { ...trace, x, y: [...floor, ...below.toReversed()], fill: "toself" };
  });
}

/** From values to pixels between `from` and `to`, with the ticks to show. */
function scale(axis, values, from, to) {
  const isLog = axis.type === "log";
  const along = (value) => (value === null ? NaN : isLog ? Math.log10(value) : value);
  const places = values.map(along).filter(Number.isFinite);
  const least = places.reduce((a, b) => Math.min(a, b), Infinity);
  const most = places.reduce((a, b) => Math.max(a, b), -Infinity);
  const room = PADDING * (most - least || Math.abs(most) || 1);
  const [low, high] = axis.range ?? [least - room, most + room];
  const pixel = (value) => from + ((along(value) - low) / (high - low)) * (to - from);
  const shortest = Math.abs(high - low) / MOST_TICKS;
  const decade = 10 ** Math.floor(Math.log10(shortest));
  const stride = decade * [1, 2, 5, 10].find((times) => times * decade >= shortest);
  const round = Array.from({ length: MOST_TICKS }, (_, i) => (Math.ceil(low / stride) + i) * stride)
    .filter((place) => place <= high)
    .map((place) => (isLog ? 10 ** place : place));
  const label = (value) =>
    axis.tickformat?.endsWith("%") ? `${short(100 * value)}%` : short(value, isLog ? 2 : 6);
  const ticks = (axis.tickvals ?? round).map((value, i) => [
    pixel(value),
    axis.showticklabels === false ? "" : (axis.ticktext?.[i] ?? label(value)),
  ]);
  return { pixel, ticks, from, to };
}

/** The ends of each point's error bar along `key`. */
function ends(trace, key) {
  const { array, arrayminus } = trace[`error_${key}`] ?? {};
  return array ? trace[key].map((value, i) => [value - arrayminus[i], value + array[i]]) : [];
}

function marks(trace, x, y) {
  const at = (a, b) => [x.pixel(a), y.pixel(b)];
  const isDrawn = (point) => point.every(Number.isFinite);
  const points = trace.x.map((value, i) => at(value, trace.y[i])).filter(isDrawn);
  const colour = trace.marker?.color ?? trace.line?.color;
  const stroke = (ends, more) =>
    ends.every(isDrawn) && svg("polyline", { points: ends.join(" "), fill: "none", ...more });
  const bars = [
    ...ends(trace, "x").map((pair, i) => pair.map((end) => at(end, trace.y[i]))),
    ...ends(trace, "y").map((pair, i) => pair.map((end) => at(trace.x[i], end))),
  ].map((pair) => stroke(pair, { stroke: (trace.error_x ?? trace.error_y).color }));
  if (trace.type === "bar") {
    const thickness = trace.width * (y.pixel(1) - y.pixel(0));
    const style = { stroke: colour, "stroke-width": thickness };
    return [points.map((end) => stroke([[x.pixel(0), end[1]], end], style)), bars];
  }
  if (trace.mode === "markers") {
    const fill = trace.marker.symbol?.endsWith("open") ? "none" : colour;
    const style = { r: trace.marker.size / 2, fill, stroke: colour, opacity: trace.marker.opacity };
    return [bars, points.map(([cx, cy]) => svg("circle", { cx, cy, ...style }))];
  }
  const corners = (point, i) => (i ? [[point[0], points[i - 1][1]], point] : [point]);
  const path = trace.line.shape === "hv" && !trace.stackgroup ? points.flatMap(corners) : points;
  const fill = trace.fill === "toself" ? trace.fillcolor : "none";
  const { opacity, line } = trace;
  return stroke(path, { stroke: colour, "stroke-width": line.width, fill, opacity });
}

function panel(traces, layout, [width, height], left) {
  const [across, up] = ["x", "y"].map(
    (key) => layout[`${key}axis${traces[0][`${key}axis`]?.slice(1) ?? ""}`] ?? {},
  );
  const values = (key) =>
    traces.flatMap((trace) => [
      ...trace[key],
      ...ends(trace, key).flat(),
      ...(trace.type === "bar" && key === "x" ? [0] : []),
    ]);
  const span = ({ domain = [0, 1] }, from, to) => domain.map((share) => from + share * (to - from));
  const x = scale(across, values("x"), ...span(across, left, width - MARGIN.right));
  const y = scale(up, values("y"), ...span(up, height - MARGIN.bottom, MARGIN.top));
  const heading = layout.annotations?.find(({ yref }) => yref === `${traces[0].yaxis} domain`);
  const [w, h] = [x.to - x.from, y.from - y.to];
  const frame = { x: x.from, y: y.to, width: w, height: h };
  const upright = { transform: `translate(${x.from - 52} ${y.to + h / 2}) rotate(-90)` };
  return [
    svg("rect", { ...frame, fill: "none", stroke: "currentColor", opacity: 0.15 }),
    x.ticks.map(([place, label]) => text(label, place, y.from + 16, "middle")),
    y.ticks.map(([place, label]) => text(label, x.from - 6, place + 4, "end")),
    text(across.title?.text, x.from + w / 2, y.from + 36, "middle"),
    text(up.title?.text, 0, 0, "middle", upright),
    text(heading?.text, x.from, y.to - 6, "start"),
    svg(
      "svg",
      { ...frame, viewBox: Object.values(frame).join(" ") },
      traces.map((trace) => marks(trace, x, y)),
    ),
  ];
}

function legend(traces) {
  const named = traces.filter((trace) => trace.showlegend !== false);
  const fill = (trace) => trace.fillcolor ?? trace.marker?.color ?? trace.line?.color;
  const entry = (trace) => [
    svg("tspan", { fill: fill(trace), dx: 12 }, "■ "),
    svg("tspan", {}, plain(trace.name ?? "")),
  ];
  return named.length > 1 && svg("text", { x: MARGIN.left - 12, y: 28 }, named.map(entry));
}

/** Null for a figure with anything but points, lines and bars: none is better than a wrong one. */
export function preview(data, layout, width) {
  if (!data.length || !data.every(canShow)) return null;
  const names = layout.yaxis?.ticktext ?? [];
  const left = Math.max(MARGIN.left, ...names.map((name) => LETTER * plain(name).length + 12));
  const size = [width, layout.height];
  const panels = Object.values(Object.groupBy(data, (trace) => trace.yaxis ?? "y"));
  return svg(
    "svg",
    { class: "preview", width, height: layout.height, fill: "currentColor", "font-size": 12 },
    legend(data),
    panels.map((traces) => panel(grouped(stacked(traces)), layout, size, left)),
  );
}
