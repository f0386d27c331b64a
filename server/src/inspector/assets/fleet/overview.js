// All machines, with how many instances each has and where they are.

import { machineAddress, playgroundAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { h, hint, region } from "../base/dom.js";
import { queue } from "../base/scheduling.js";
import { Reading } from "../base/reading.js";
import { counted, name, number } from "../base/format.js";
import { feedsCard } from "./feeds.js";

/** @import { Query } from "../base/api.js" */

const MOST_STATES = 8;

/** Half of the browser's connections, so that a count that hangs holds up neither the rest nor a command. */
const COUNTS_AT_ONCE = 3;

/**
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function overview(signal) {
  const inTurn = queue(COUNTS_AT_ONCE);
  /** @type {Map<string, HTMLElement>} */
  const known = new Map();
  const cardOf = (/** @type {string} */ machine) => {
    if (!known.has(machine)) known.set(machine, machineCard(machine, inTurn, signal));
    return known.get(machine);
  };
  const cards = region(h("div", { class: "machines" }), (/** @type {string[]} */ machines) => {
    return machines.length > 0 ? machines.map(cardOf) : nothingYet();
  });
  const reading = new Reading(signal, cards.element);
  reading.follow(async (signal) => {
    /** @type {Page<Machine>} */
    const { items } = await call(["machines"], { signal });
    cards.show(items.map(({ name }) => name));
  });
  return {
    element: h(
      "div",
      { class: "stack" },
      h("h1", {}, "Machines"),
      reading.element,
      cards.element,
      feedsCard(signal),
    ),
  };
}

/**
 * Each machine is counted by itself, so that one which is damaged or slow says so, and the rest go on.
 * @param {string} machine
 * @param {ReturnType<typeof queue>} inTurn
 * @param {AbortSignal} signal
 */
function machineCard(machine, inTurn, signal) {
  /** @type {(filters: Query, className: string, ...children: Child[]) => HTMLElement} */
  const link = (filters, className, ...children) => {
    const href = machineAddress(machine, filters);
    return h("a", { href, "data-key": href, class: className }, children);
  };
  const counts = region(h("div", { class: "stack close" }), (/** @type {Counts} */ counts) => {
    const states = Object.entries(counts.states).sort(([, left], [, right]) => right - left);
    const bar = (/** @type {[string, number]} */ [state, count]) => {
      const share = h("meter", {
        max: String(counts.instances),
        value: String(count),
        "aria-hidden": "true",
      });
      return link({ state }, "bar", name(state), share, h("span", {}, number(count)));
    };
    return [
      h(
        "div",
        { class: "row" },
        hint(counted(counts.instances, "instance")),
        counts.parked > 0 && link({ parked: true }, "tag bad aside", `${number(counts.parked)} parked`),
      ),
      h("div", {}, states.slice(0, MOST_STATES).map(bar)),
      states.length > MOST_STATES && hint(`and ${counted(states.length - MOST_STATES, "other state")}`),
    ];
  });
  const reading = new Reading(signal, counts.element);
  reading.follow(async (signal) => {
    counts.show(await inTurn(() => call(["machines", machine, "counts"], { signal })));
  });
  return h(
    "section",
    { class: "card" },
    h("header", {}, h("h2", { class: "subject" }, link({}, "", name(machine)))),
    reading.element,
    counts.element,
  );
}

function nothingYet() {
  return hint(
    "There are none yet. Name a file, as in ",
    h("code", {}, "statewright serve order.json"),
    ", or write one in the ",
    h("a", { href: playgroundAddress() }, "playground"),
    ".",
  );
}
