// Requests to the server. It tells the page of "outage" and "signed-out" by events on the window.
const KEY = "simseek-token";
const PATIENCE = 30_000; // an event stream says something every ten seconds

export const token = {
  get: () => localStorage.getItem(KEY),
  set: (secret) => localStorage.setItem(KEY, secret),
  forget: () => localStorage.removeItem(KEY),
};

/** A refusal, with the server's words. Its status is 0 if no reply came. */
export class Problem extends Error {
  constructor(status, detail, errors = []) {
    super(detail);
    Object.assign(this, { status, errors });
  }

  get isPassing() {
    return this.status === 0 || this.status > 500;
  }
}

const announce = (name, detail) => dispatchEvent(new CustomEvent(name, { detail }));

function unreachable(detail = "The server cannot be reached.") {
  announce("outage", detail);
  return new Problem(0, detail);
}

async function send(path, { method = "GET", body, signal, headers } = {}) {
  let response;
  try {
    response = await fetch(`v1/${path}`, {
      method,
      signal,
      body: typeof body === "object" ? JSON.stringify(body) : body,
      headers: { Authorization: `Bearer ${token.get()}`, ...headers },
    });
  } catch (error) {
    throw error.name === "AbortError" ? error : unreachable();
  }
  const problem = response.ok ? {} : await response.json().catch(() => ({}));
  if (response.status > 500) throw unreachable(problem.detail);
  announce("outage", null);
  if (response.status === 401) announce("signed-out");
  if (response.ok) return response;
  throw new Problem(response.status, problem.detail ?? response.statusText, problem.errors);
}

/** The reply's text. A server that has frozen counts as unreachable. */
export async function requestText(path, options = {}) {
  const signal = AbortSignal.any([AbortSignal.timeout(PATIENCE), options.signal].filter(Boolean));
  const response = await send(path, { ...options, signal });
  return response.text().catch((error) => {
    throw error.name === "AbortError" ? error : unreachable();
  });
}

export const request = async (path, options) =>
  JSON.parse((await requestText(path, options)) || "null");

export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await send(path)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Calls `onEvents` whenever events come, until the stream ends. EventSource can send no token. */
export async function listen(path, signal, onEvents) {
  const silence = new AbortController();
  const giveUp = () => silence.abort(new DOMException("silent", "TimeoutError"));
  let timer = setTimeout(giveUp, PATIENCE);
  try {
    const response = await send(path, { signal: AbortSignal.any([signal, silence.signal]) });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let chunk; !(chunk = await reader.read()).done;) {
      clearTimeout(timer);
      timer = setTimeout(giveUp, PATIENCE);
      if (!chunk.value.startsWith(":")) onEvents();
    }
  } catch (error) {
    throw error instanceof Problem || signal.aborted ? error : unreachable();
  } finally {
    clearTimeout(timer);
  }
}
