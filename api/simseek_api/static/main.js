// Signs in, and shows the page that the address names.
import { showComparison } from "./compare.js";
import { el, fill } from "./dom.js";
import { field, form } from "./forms.js";
import { refresher } from "./live.js";
import { loadPlotly } from "./plots.js";
import { Problem, request, token } from "./server.js";
import { showStudies, showWorkers } from "./lists.js";
import { showStudy } from "./study.js";
import { showSubmit } from "./submit.js";
import { startTheme } from "./theme.js";

const main = document.querySelector("main");
const [outage, identity, signOut] = ["outage", "identity", "sign-out"].map((id) =>
  document.getElementById(id),
);
const PAGES = { "": showStudies, workers: showWorkers, new: showSubmit };
const PAGES_WITH_ID = { studies: showStudy, compare: showComparison };
let leaving = new AbortController();

function clear() {
  leaving.abort();
  leaving = new AbortController();
  main.replaceChildren();
  return leaving.signal;
}

/** The token is taken out of the address, where it would be bookmarked and shared. */
function takeToken() {
  const secret = location.hash.match(/^#token=(.*)/)?.[1];
  if (secret === undefined) return;
  token.set(new URLSearchParams(`t=${secret.replaceAll("+", "%2B")}`).get("t"));
  history.replaceState(null, "", "#/");
}

function route() {
  takeToken();
  if (!token.get()) return askForToken();
  if (!/^[ -~]+$/.test(token.get())) return askForToken("That is not a token.");
  const signal = clear();
  const [, name = "", id] = location.hash.split("/");
  const notice = el("p.warning", { role: "alert", hidden: true });
  const complain = (error) => {
    if (!(error instanceof Problem)) throw error;
    if (error.status === 404) return showMissing(name === "compare" && error.message);
    Object.assign(notice, { textContent: error.message, hidden: false });
  };
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (name === "workers" ? "#/workers" : "#/") ? "page" : null;
  }
  const loading = el("p.quiet", { role: "status" }, "Loading…");
  main.append(notice, loading);
  const open = async () => {
    signOut.hidden = false;
    // Starting plotly is most of the time that a study takes to open, so it is done ahead.
    if (!id) setTimeout(() => loadPlotly().catch(() => {}), 500);
    const { team, role } = await request("me", { signal });
    loading.remove();
    identity.textContent = `${team} · ${role}`;
    const pages = id ? PAGES_WITH_ID : PAGES;
    const show = Object.hasOwn(pages, name) ? pages[name] : showStudies;
    await show(main, { signal, complain, id, mayChange: role !== "viewer" });
  };
  refresher(open, { signal, complain }, 2000);
}

function showMissing(which) {
  clear();
  const back = el("a", { href: "#/" }, "See all studies.");
  fill(
    main,
    el("h1", {}, "No such study"),
    which && el("p", {}, which),
    el("p", {}, "It was deleted, or it is another team's. ", back),
  );
}

function askForToken(why = "") {
  clear();
  token.forget();
  document.title = "Sign in · simseek";
  identity.textContent = "";
  signOut.hidden = true;
  const input = el("input", { type: "password", autocomplete: "off", required: true });
  const signIn = async () => {
    token.set(input.value.trim());
    route();
  };
  const parts = [
    el("h1", {}, "Sign in"),
    el(
      "p.quiet",
      {},
      "Open the link that ",
      el("code", {}, "simseek serve"),
      " printed, or paste a token.",
    ),
    el("p.error", { role: "alert" }, why),
    field("Token", input),
  ];
  main.append(el("div.card.sign-in", {}, form(parts, "Sign in", signIn)));
  input.focus();
}

addEventListener("outage", ({ detail }) => {
  outage.hidden = !detail;
  fill(outage, detail && `${detail} What you see may be out of date. Trying again…`);
});
addEventListener("signed-out", () =>
  askForToken("The server does not know that token. It may have been revoked."),
);
addEventListener("hashchange", () => {
  document.querySelector("dialog")?.remove();
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  route();
});
signOut.addEventListener("click", () => askForToken());
startTheme(document.getElementById("theme"));
route();
