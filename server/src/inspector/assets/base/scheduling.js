// Polling, queueing and cancelling of requests.

import { tokenChanges } from "./token.js";

/** A poll waits this many times as long as its request took, which bounds what an open tab costs the store. */
const DELAY_PER_WORK = 3;
const LONGEST_DELAY = 20_000;

/**
 * Ends early if the signal fires.
 * @param {number} millis
 * @param {AbortSignal} signal
 * @returns {Promise<void>}
 */
export function pause(millis, signal) {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : millis);
    signal.addEventListener("abort", end);
  });
}

/**
 * Does the work now and then over and over, with a delay in between. A hidden tab does none.
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal) => Promise<void>} work It reports its own errors. After one, the delay is the shortest.
 * @param {number} shortestDelay
 * @returns {() => Promise<void>} Aborts the round that is under way, and starts a new one.
 */
export function repeat(signal, work, shortestDelay = 2000) {
  const nextRound = latest(signal);
  let lastTook = 0;
  async function round() {
    const [signal, began] = [nextRound(), performance.now()];
    if (document.hidden || signal.aborted) return;
    const took = await work(signal).then(
      () => performance.now() - began,
      () => 0,
    );
    if (signal.aborted) return;
    // One slow answer may be the network's doing, so it takes two to slow the pace.
    const delay = Math.min(Math.min(took, lastTook) * DELAY_PER_WORK, LONGEST_DELAY);
    lastTook = took;
    pause(Math.max(delay, shortestDelay), signal).then(() => (signal.aborted ? undefined : round()));
  }
  document.addEventListener("visibilitychange", round, { signal });
  tokenChanges.addEventListener("change", round, { signal });
  queueMicrotask(round);
  return round;
}

/**
 * Lets so many pieces of work run at once. The rest wait, and begin in the order that they came.
 * @param {number} most
 */
export function queue(most) {
  /** @type {(() => void)[]} */
  const waiting = [];
  let free = most;
  /** @type {<Result>(work: () => Promise<Result>) => Promise<Result>} */
  return async (work) => {
    if (free > 0) free--;
    else await new Promise((resolve) => waiting.push(() => resolve(undefined)));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else free++;
    }
  };
}

/**
 * Each call of the result gives a new signal and fires the last, so that a late answer never covers a newer one.
 * @param {AbortSignal} signal Fires them all.
 */
export function latest(signal) {
  let last = new AbortController();
  return () => {
    last.abort();
    last = new AbortController();
    return AbortSignal.any([signal, last.signal]);
  };
}
