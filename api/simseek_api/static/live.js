// Keeps a page up to date until its `signal` says that the user has left it.
import { Problem, listen } from "./server.js";

const RETRY = 2000;
const REST_FOR_WORK = 4; // a part of the page rests this many times as long as it took to load

export const sleep = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

async function visible() {
  while (document.hidden) {
    await new Promise((resolve) =>
      document.addEventListener("visibilitychange", resolve, { once: true }),
    );
  }
}

/**
 * Loads a part of the page now, and again on request: `soon()` after a rest, `now()` at once.
 * Loads never overlap, and the last request is never lost. The rest grows with the time that
 * loads take, unless the load gives the length of its own rest.
 */
export function refresher(load, { signal, complain }, rest) {
  let isWanted = true;
  let isUrgent = false;
  let wake = () => {};
  let tookBefore = 0;
  const woken = () => new Promise((resolve) => (wake = resolve));
  (async () => {
    while (!signal.aborted) {
      isWanted = isUrgent = false;
      const began = performance.now();
      const ownRest = await load().catch((error) => {
        if (error.isPassing) isWanted = true;
        else if (!signal.aborted) complain(error);
      });
      let isRested = false;
      const took = performance.now() - began;
      // One slow load says little: the page may have been busy, as it is while plotly starts.
      const usual = Math.max(rest, Math.min(REST_FOR_WORK * Math.min(took, tookBefore), 15_000));
      tookBefore = took;
      sleep(ownRest ?? usual).then(() => ((isRested = true), wake()));
      while (!isUrgent && !(isWanted && isRested)) await woken();
      await visible();
    }
  })();
  return {
    soon: () => ((isWanted = true), wake()),
    now: () => ((isUrgent = true), wake()),
  };
}

export function poll(load, page, rest = 1500) {
  const part = refresher(() => load().then(() => void part.soon()), page, rest);
  return part;
}

/** Calls `onChange` whenever a study may have changed. */
export async function follow(path, { signal }, onChange) {
  while (!signal.aborted) {
    await visible();
    // A browser has only six connections to a server, so a hidden tab gives its own up.
    const hiding = new AbortController();
    document.addEventListener("visibilitychange", () => hiding.abort(), { signal: hiding.signal });
    const ended = AbortSignal.any([signal, hiding.signal]);
    try {
      await listen(`${path}/events?runs=false&stay=true`, ended, onChange);
    } catch (error) {
      if (ended.aborted) continue;
      if (!(error instanceof Problem)) throw error;
      if (!error.isPassing) onChange(); // with too many streams open, this is a poll
      if (error.status === 404) return;
    } finally {
      hiding.abort();
    }
    await sleep(RETRY);
  }
}
