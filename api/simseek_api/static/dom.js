// Builds the page from nodes, never from markup, so that users' text can only ever be text.

/** An element from "tag.class.class". Functions among its attributes are event listeners. */
export function el(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** Replaces a node's children if they differ. The focus stays with the same `data-key`. */
export function fill(node, ...children) {
  const fresh = el("div", {}, children).childNodes;
  const old = node.childNodes;
  if (fresh.length === old.length && [...fresh].every((each, i) => each.isEqualNode(old[i])))
    return;
  const key = node.contains(document.activeElement) && document.activeElement.dataset.key;
  node.replaceChildren(...fresh);
  if (key) node.querySelector(`[data-key="${CSS.escape(key)}"]`)?.focus({ preventScroll: true });
}

export const button = (text, click, kind = "") =>
  el(`button${kind}`, { type: "button", "data-key": text, click }, text);

export const badge = (state) => el(`span.state.${state}`, {}, state);

export const studyBadge = (study) => badge(study.is_waiting ? "waiting" : study.state);

export const options = (pairs) => pairs.map(([value, text]) => el("option", { value }, text));

export const row = (cells) =>
  el(
    "tr",
    {},
    cells.map((cell) => el("td", {}, cell)),
  );

export const header = (names) =>
  el(
    "tr",
    {},
    names.map((name) => el("th", { scope: "col" }, name)),
  );

export const table = (names, rows, kind = "") =>
  el(`table${kind}`, {}, el("thead", {}, header(names)), el("tbody", {}, rows.map(row)));

export const facts = (pairs) =>
  el(
    "dl.facts",
    {},
    pairs.map(([name, text]) => el("div", {}, el("dt", {}, name), el("dd", {}, text))),
  );

export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

/** A parameter or a value in a cell: whole numbers in full, others to `digits`. */
export function short(value, digits = 6) {
  if (typeof value !== "number" || Number.isSafeInteger(value)) return String(value ?? "");
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size < 1e-4 || size >= 1e10 ? rounded.toExponential() : String(rounded);
}

export function ago(milliseconds) {
  const minutes = (Date.now() - milliseconds) / 60_000;
  if (minutes < 1) return "just now";
  if (minutes < 120) return `${Math.floor(minutes)} min ago`;
  if (minutes < 2880) return `${Math.floor(minutes / 60)} h ago`;
  return new Date(milliseconds).toLocaleDateString(undefined, { dateStyle: "medium" });
}
