// When to ask the server again, and when to stop caring for an answer.

import { tokenChanges } from "./token.js";

/** A question that is slow to answer is asked so much less often, which bounds what an open tab costs the store. */
const REST_PER_WORK = 3;
const LONGEST_REST = 20_000;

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
 * Does the work now and then over and over, with a rest in between. A hidden tab does none.
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal) => Promise<void>} work It reports its own errors. After one, the rest is the shortest.
 * @param {number} shortestRest
 * @returns {() => Promise<void>} Calls the round that is under way off, and does a new one.
 */
export function repeat(signal, work, shortestRest = 2000) {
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
    const rest = Math.min(Math.min(took, lastTook) * REST_PER_WORK, LONGEST_REST);
    lastTook = took;
    pause(Math.max(rest, shortestRest), signal).then(() => (signal.aborted ? undefined : round()));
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
