// Reading a stretch of an instance's history.

import { call } from "../base/api.js";

/**
 * The entries after one revision and up to another. Those that were pruned are missing.
 * @param {string} id
 * @param {number} after
 * @param {number} last
 * @param {AbortSignal} signal
 */
export async function entriesBetween(id, after, last, signal) {
  /** @type {Entry[]} */
  const entries = [];
  // A page of large entries ends early.
  for (let cursor = after; cursor < last;) {
    /** @type {Page<Entry>} */
    const { items } = await call(["instances", id, "history"], {
      signal,
      query: { after: cursor, limit: last - cursor },
    });
    entries.push(...items.filter(({ revision }) => revision <= last));
    cursor = items.at(-1)?.revision ?? last;
  }
  return entries;
}
