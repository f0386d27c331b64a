// One step of an instance's past: what came in, what it did, and what changed in memory.

import { instanceAddress } from "../base/address.js";
import { call, isGone } from "../base/api.js";
import { exactly } from "../base/clock.js";
import { card, facts, h } from "../base/dom.js";
import { differences } from "../base/json.js";
import { changeList, literal } from "../parts/memory.js";
import { problemNotice } from "../base/notice.js";
import { actionList, name, stateTags } from "../base/format.js";
import { entriesBetween } from "./history.js";

/** @typedef {{inspection: Inspection, entry?: Entry, before?: Fields}} Step */

/**
 * @param {string} id
 * @param {string} revision As the address has it. The server says what is wrong with one that is no number.
 * @param {AbortSignal} signal
 * @returns {Promise<Step>}
 */
export async function loadStep(id, revision, signal) {
  /** @type {(revision: string | number) => Promise<Inspection>} */
  const at = (revision) => call(["instances", id, "inspection"], { signal, query: { revision } });
  const inspection = await at(revision);
  const previous = inspection.instance.revision - 1;
  const unlessPruned = (/** @type {unknown} */ error) => (isGone(error) ? undefined : Promise.reject(error));
  const [[entry], before] = await Promise.all([
    entriesBetween(id, previous, previous + 1, signal),
    previous === 0 ? {} : at(previous).then(({ instance }) => instance.memory, unlessPruned),
  ]);
  return { inspection, entry, before };
}

/**
 * @param {Step} step
 * @param {number} newest
 */
export function stepCard({ inspection, entry, before }, newest) {
  const { id, revision, memory } = inspection.instance;
  /** @type {(label: string, revision?: number) => HTMLElement} */
  const link = (label, to) =>
    h("a", { href: instanceAddress(id, to), "data-key": label, "data-repeats": true }, label);
  const links = h(
    "span",
    { class: "row" },
    revision > 1 && link("Earlier", revision - 1),
    revision < newest && link("Later", revision + 1),
    link("Back to now"),
  );
  const written = entry?.changes.map(({ path, value }) => ({ path, after: value })) ?? [];
  return card(
    `Step ${revision}`,
    links,
    entry && factsOf(entry),
    entry?.error && problemNotice(entry.error),
    changeList(before ? differences(before, memory) : written),
  );
}

/** @param {Entry} entry */
function factsOf({ event, kind, data, time, from, to, actions, notices, cancelled, by, event_id, stand_in }) {
  return facts([
    ["Event", event !== null && h("strong", {}, name(event))],
    ["Data", data !== undefined && literal(data)],
    ["Outcome", kind !== "taken" && kind],
    ["States", [from.length > 0 && [stateTags(from), " → "], stateTags(to, "active")]],
    [
      "Actions",
      actions.length > 0 && [actionList(actions), stand_in && " (only recorded: there was no handler)"],
    ],
    ["Notices", notices?.map((notice) => h("div", {}, name(notice.name), " ", literal(notice.data)))],
    [
      "Cancelled",
      cancelled?.map(({ id, key }) => h("div", {}, name(id), ", with the key ", h("code", {}, key))),
    ],
    ["Time", exactly(time)],
    ["By", by && name(by)],
    ["Event id", event_id && name(event_id)],
  ]);
}
