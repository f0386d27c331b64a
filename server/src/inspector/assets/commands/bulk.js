// A command for every instance that a filter finds, and its preview.

import { call, Failure } from "../base/api.js";
import { counted, number, quoted } from "../base/format.js";
import { filtersText } from "../fleet/filters.js";

/** @import { Filters } from "../fleet/filters.js" */

/**
 * @typedef {object} Bulk
 * @property {"bulk"} kind
 * @property {"retry" | "discard" | "send"} action
 * @property {string} machine
 * @property {Filters} filters
 * @property {string} [event]
 * @property {Json} [data]
 * @property {number} [previewed] How many it was to change when the reader agreed to it.
 */

/** The server answers once it has dealt with all of them. */
const TIMEOUT = 3_600_000;

/** A busy machine's list never stands still, so it may have grown by this share since the preview. */
const GROWTH_ALLOWED = 0.01;
const MOST_REFUSALS_SHOWN = 10;

/** @type {{[outcome: string]: [done: string, foreseen: string]}} */
const OUTCOMES = {
  sent: ["took it", "would take it"],
  retried: ["had work queued again", "would have work queued again"],
  discarded: ["had work discarded", "would have work discarded"],
  repeat: ["had taken it before", "had taken it before"],
  nothing_to_do: ["had no failed work", "with no failed work"],
  no_longer_matches: ["no longer matched", "no longer matched"],
  refused: ["refused", "would refuse"],
};

/** @param {Bulk} command */
export function bulkTitle({ action, machine, filters, event = "" }) {
  const what = {
    send: `Sending ${quoted(event)} to`,
    retry: "Retrying the failed work of",
    discard: "Discarding the failed work of",
  };
  return `${what[action]} all instances of ${quoted(machine)} ${filtersText(filters)}`.trim();
}

/**
 * @param {Bulk} command
 * @param {string} key
 * @param {AbortSignal} [signal]
 * @returns {Promise<{remark: Remark, affected: number}>}
 */
export async function preview(command, key, signal) {
  const report = await post(command, key, { signal, isDry: true });
  const { sent = 0, retried = 0, discarded = 0 } = report.outcomes;
  const text = `Preview: ${bulkTitle(command)}. ${tally(report)} Nothing has changed yet.`;
  return {
    remark: { tone: "calm", text, refusals: refusalsIn(report) },
    affected: sent + retried + discarded,
  };
}

/**
 * The reader has agreed to a number, and not to whatever the filter may find later.
 * @param {Bulk} command
 * @param {string} key
 */
export async function checkPreview(command, key) {
  const { previewed = 0 } = command;
  const { affected } = await preview(command, key);
  if (affected <= previewed * (1 + GROWTH_ALLOWED)) return;
  const message = `The preview was for ${counted(previewed, "instance")}, and this would now change ${number(affected)}, so it was not sent. Preview it again.`;
  throw new Failure(412, { code: "conflict", message });
}

/**
 * @param {Bulk} command
 * @param {string} key
 * @param {string} by
 * @param {boolean} isSecondTry
 * @returns {Promise<Remark>}
 */
export async function runBulk(command, key, by, isSecondTry) {
  const report = await post(command, key, { by });
  const earlier = isSecondTry ? " An earlier try got no answer, and may have dealt with others." : "";
  const text = `${tally(report)}${earlier}`;
  return { tone: report.outcomes.refused ? "warning" : "good", text, refusals: refusalsIn(report) };
}

/**
 * @param {Bulk} command
 * @param {string} key
 * @param {{by?: string, isDry?: boolean, signal?: AbortSignal}} options
 * @returns {Promise<BulkReport>}
 */
function post({ action, machine, filters, event, data }, key, { by, isDry, signal }) {
  return call(["bulk", action], {
    signal,
    query: { machine, ...filters, dry_run: isDry },
    body: { event, data, by },
    headers: action === "send" ? { "Idempotency-Key": key } : {},
    timeout: TIMEOUT,
  });
}

/** @param {BulkReport} report */
function tally({ dry_run, matched, outcomes }) {
  const parts = Object.entries(outcomes).map(
    ([outcome, count]) => `${number(count)} ${OUTCOMES[outcome]?.[Number(dry_run)] ?? outcome}`,
  );
  return matched === 0 ? "No instance matched." : `Of ${counted(matched, "instance")}: ${parts.join(", ")}.`;
}

/** @param {BulkReport} report */
function refusalsIn({ items }) {
  const refusals = items.flatMap(({ id, error }) => (error ? [{ id, message: error.message }] : []));
  return refusals.slice(0, MOST_REFUSALS_SHOWN);
}
