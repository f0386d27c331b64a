// What the header's field finds: the instance with that id, or else those that have the value in an index.

import { instanceAddress, machineAddress } from "../base/address.js";
import { call, Failure } from "../base/api.js";
import { card, h, hint, region } from "../base/dom.js";
import { problemNotice, problemOf, prose } from "../base/notice.js";
import { queue } from "../base/scheduling.js";
import { Reading } from "../base/reading.js";
import { legible, name, quoted } from "../base/format.js";
import { instanceTable } from "../parts/status.js";

const MOST_SHOWN = 10;
const LOOKUPS_AT_ONCE = 3;
const REPEAT_EVERY = 5000;

/** @typedef {{machine: string, where?: string, page?: Page<Instance>, problem?: Problem}} Lookup */

/**
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function searchView(signal) {
  const results = region(h("div", { class: "stack" }), resultsOf);
  const reading = new Reading(signal, results.element);
  return {
    element: h("div", { class: "stack" }, h("h1", {}, "Search"), reading.element, results.element),
    update(query) {
      const text = (query.get("for") ?? "").trim();
      let isFirst = true;
      reading.follow(async (signal) => {
        if (!text) throw new Error("There is nothing to search for. Type an id, or a value of an index.");
        const isId = await isInstance(text, signal);
        if (isId && isFirst) return location.replace(instanceAddress(text));
        const lookups = await lookUp(text, signal);
        isFirst = false;
        results.show({ text, isId, lookups });
      }, REPEAT_EVERY);
    },
  };
}

/**
 * One that is damaged is there all the same, and its own view says what is wrong with it.
 * @param {string} id
 * @param {AbortSignal} signal
 */
async function isInstance(id, signal) {
  if (id === "." || id === "..") return false;
  try {
    await call(["instances", id, "history"], { signal, query: { limit: 1 } });
    return true;
  } catch (error) {
    if (!(error instanceof Failure) || error.status === 0 || error.status === 503) throw error;
    return error.status !== 404 && error.problem.code !== "invalid_input";
  }
}

/**
 * @param {string} text A condition on one index, or else a value to look for in all.
 * @param {AbortSignal} signal
 * @returns {Promise<Lookup[]>}
 */
async function lookUp(text, signal) {
  /** @type {{items: {machine: string, indexes?: string[], problem?: Problem}[]}} */
  const { items } = await call(["indexes"], { signal });
  const [, index, comparison, value] = /^([^=<>]*?)\s*(<=|>=|[=<>])\s*(.*)$/s.exec(text) ?? [];
  const isCondition = items.some(({ indexes }) => indexes?.includes(index));
  const conditions = (/** @type {string[]} */ indexes) =>
    isCondition
      ? indexes.filter((each) => each === index).map((each) => each + comparison + value)
      : indexes.map((each) => `${each}=${text}`);
  const inTurn = queue(LOOKUPS_AT_ONCE);
  /** @type {(machine: string, where: string) => Promise<Lookup>} */
  const find = (machine, where) =>
    inTurn(() => call(["instances"], { signal, query: { machine, where, limit: MOST_SHOWN } })).then(
      (page) => ({ machine, where, page }),
      (error) => (signal.aborted ? Promise.reject(error) : { machine, where, problem: problemOf(error) }),
    );
  /** @type {(item: typeof items[0]) => (Lookup | Promise<Lookup>)[]} */
  const lookupsIn = ({ machine, indexes, problem }) =>
    indexes ? conditions(indexes).map((where) => find(machine, where)) : [{ machine, problem }];
  return Promise.all(items.flatMap(lookupsIn));
}

/**
 * @param {{text: string, isId: boolean, lookups: Lookup[]}} search
 * @returns {Child}
 */
function resultsOf({ text, isId, lookups }) {
  const found = lookups.filter(({ page, problem }) => problem || page?.items.length || page?.damaged?.length);
  const rest =
    lookups.length === 0
      ? ", and no machine has an index"
      : found.length === 0
        ? ", and no index has it"
        : "";
  const byId = isId
    ? ["There is now an instance ", h("a", { href: instanceAddress(text) }, name(text)), "."]
    : prose(`No instance has the id ${quoted(text)}${rest}.`);
  return [hint(byId), found.map(lookupCard)];
}

/** @param {Lookup} lookup */
function lookupCard({ machine, where, page, problem }) {
  const href = machineAddress(machine, { where });
  const element = card(
    legible(where ? `${machine} with ${where}` : machine),
    h(
      "a",
      { href, "data-key": href },
      page?.next ? `These are the first ${MOST_SHOWN}. Show all` : "Open as a list",
    ),
    problem && problemNotice(problem),
    page?.damaged?.map(({ error }) => problemNotice(error)),
    page && page.items.length > 0 && instanceTable(page.items),
  );
  element.querySelector("h2")?.classList.add("subject");
  return element;
}
