// All machines, with how many instances each has and where they are.

import { machineAddress, playgroundAddress } from "./address.js";
import { call } from "./api.js";
import { h, hint, region } from "./dom.js";
import { outcome } from "./notice.js";
import { repeat } from "./pace.js";
import { counted, name, number } from "./words.js";

const MOST_STATES = 8;

/**
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function overview(signal) {
  const trouble = outcome();
  const cards = region(
    h("div", { class: "machines" }),
    (/** @type {[string, Counts | undefined][]} */ machines) => {
      return machines.length > 0
        ? machines.map(([machine, counts]) => machineCard(machine, counts))
        : nothingYet();
    },
  );
  /** @type {Map<string, Counts>} */
  const known = new Map();
  repeat(signal, (signal) =>
    trouble.of(async () => {
      /** @type {Page<Machine>} */
      const { items } = await call(["machines"], { signal });
      const show = () => cards.show(items.map(({ name }) => [name, known.get(name)]));
      show();
      for (const { name } of items) {
        known.set(name, await call(["machines", name, "counts"], { signal }));
        show();
      }
    }),
  );
  return { element: h("div", { class: "stack" }, h("h1", {}, "Machines"), trouble.element, cards.element) };
}

/**
 * @param {string} machine
 * @param {Counts | undefined} counts
 */
function machineCard(machine, counts) {
  /** @type {(filters: import("./api.js").Query, className: string, ...children: Child[]) => HTMLElement} */
  const link = (filters, className, ...children) => {
    const href = machineAddress(machine, filters);
    return h("a", { href, "data-key": href, class: className }, children);
  };
  const states = Object.entries(counts?.states ?? {}).sort(([, left], [, right]) => right - left);
  const bar = (/** @type {[string, number]} */ [state, count]) => {
    const share = h("meter", { max: String(counts?.instances), value: String(count), "aria-hidden": "true" });
    return link({ state }, "bar", name(state), share, h("span", {}, number(count)));
  };
  return h(
    "section",
    { class: "card" },
    h(
      "header",
      {},
      h("h2", { class: "subject" }, link({}, "", name(machine))),
      counts && counts.parked > 0 && link({ parked: true }, "tag bad", `${number(counts.parked)} parked`),
    ),
    hint(counts ? counted(counts.instances, "instance") : "Counting…"),
    h("div", {}, states.slice(0, MOST_STATES).map(bar)),
    states.length > MOST_STATES && hint(`and ${counted(states.length - MOST_STATES, "other state")}`),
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
