// When to ask the server again, and when to stop caring for an answer.

/** A question that is slow to answer is asked so much less often, which bounds what an open tab costs the store. */
const REST_PER_WORK = 10;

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
 * Does the work now and then over and over, with a rest in between. A hidden tab does none, and its signal fires:
 * a browser gives a server six connections, which six forgotten tabs' streams would use up.
 * @param {AbortSignal} signal
 * @param {(signal: AbortSignal) => Promise<void>} work It deals with its own errors.
 * @param {(took: number) => number} rest
 * @returns {() => void} Cuts the next rest short.
 */
export function repeat(signal, work, rest = (took) => Math.max(2000, took * REST_PER_WORK)) {
  const nextVisit = latest(signal);
  let hurry = new AbortController();
  const visit = async () => {
    const visible = nextVisit();
    while (!document.hidden && !visible.aborted) {
      hurry = new AbortController();
      const began = performance.now();
      await work(visible);
      await pause(
        Math.min(rest(performance.now() - began), 60_000),
        AbortSignal.any([visible, hurry.signal]),
      );
    }
  };
  document.addEventListener("visibilitychange", visit, { signal });
  queueMicrotask(visit);
  return () => hurry.abort();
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
