// Forms that show the server's objections beside the fields that they concern.
import { button, el } from "./dom.js";
import { Problem } from "./server.js";

let fieldsMade = 0;

/** A labelled control. Its `name` is its place in the request, such as "stop.runs". */
export function field(label, control, kind = "") {
  control.id = `field-${++fieldsMade}`;
  control.setAttribute("aria-describedby", `${control.id}-error`);
  const error = el("p.error", { id: `${control.id}-error` });
  return el(`div.field${kind}`, {}, el("label", { for: control.id }, label), control, error);
}

/** A number if the text is one. Other text is sent as it is, for the server to explain. */
export function numberOr(text) {
  return text.trim() && Number.isFinite(Number(text)) ? Number(text) : text.trim();
}

/** The field of that name; else the first inside it; else the nearest around it. */
function fieldFor(node, place) {
  const shown = [...node.elements].filter((each) => each.name && each.checkVisibility());
  return (
    shown.find((each) => each.name === place) ??
    shown.find((each) => each.name.startsWith(`${place}.`)) ??
    shown.find((each) => place.startsWith(`${each.name}.`)) ??
    shown.find((each) => each.name === "text")
  );
}

function showProblem(node, general, problem) {
  const mistakes = problem.errors.length
    ? problem.errors
    : [{ field: "", message: problem.message }];
  for (const { field: place, message } of mistakes) {
    const control = fieldFor(node, place);
    const where = place && control?.name !== place ? `${place}: ` : "";
    const slot = control ? document.getElementById(`${control.id}-error`) : general;
    slot.textContent = `${slot.textContent}\n${where}${message}`.trim();
    control?.setAttribute("aria-invalid", "true");
  }
  node.querySelector("[aria-invalid]")?.focus();
}

export function form(parts, verb, send, ...otherButtons) {
  const general = el("p.error", { role: "alert" });
  const confirm = el("button.primary", { type: "submit" }, verb);
  const submit = async (event) => {
    event.preventDefault();
    if (node.ariaBusy) return;
    for (const error of node.querySelectorAll(".error")) error.textContent = "";
    for (const control of node.elements) control.removeAttribute("aria-invalid");
    node.ariaBusy = "true";
    try {
      await send();
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      showProblem(node, general, error);
    } finally {
      node.ariaBusy = null;
    }
  };
  const node = el(
    "form.stack",
    { submit },
    parts,
    general,
    el("div.row", {}, otherButtons, confirm),
  );
  return node;
}

/** A modal dialog. `content` is given a function that closes it. */
export function dialog(title, content) {
  const node = el("dialog", { "aria-label": title, close: () => node.remove() });
  node.append(
    el(
      "div.stack",
      {},
      el("h2", {}, title),
      content(() => node.close()),
    ),
  );
  document.body.append(node);
  node.showModal();
}

export function ask(title, parts, verb, send) {
  dialog(title, (close) => form(parts, verb, () => send().then(close), button("Close", close)));
}
