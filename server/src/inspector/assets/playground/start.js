// Where a simulation begins, if that is not the machine's own start.

import { instanceAddress } from "../base/address.js";
import { exactly } from "../base/clock.js";
import { button, h } from "../base/dom.js";
import { name, stateTags } from "../base/format.js";
import { memoryTree } from "../parts/memory.js";

/**
 * @param {Start} start
 * @param {boolean} isRefused Whether the simulation could not be played.
 * @param {() => void} clear
 */
export function startNotice({ memory = {}, states, snapshot }, isRefused, clear) {
  if (!snapshot && !states && Object.keys(memory).length === 0) return null;
  const tree = memoryTree();
  tree.show(snapshot ?? memory);
  const origin = snapshot
    ? ["It starts from ", copyOf(snapshot)]
    : ["It starts with memory of its own", states && [", in ", stateTags(states)], "."];
  return h(
    "div",
    { class: `notice stack close ${isRefused ? "warning" : "calm"}` },
    h("p", {}, origin, isRefused && " If the definition no longer fits that start, clear it."),
    h(
      "div",
      { class: "beside" },
      h("details", {}, h("summary", {}, snapshot ? "Its snapshot" : "That memory"), tree.element),
      button("Clear the start", clear),
    ),
  );
}

/**
 * @param {Snapshot} snapshot
 * @returns {Child}
 */
function copyOf({ id = "", revision, states, time }) {
  const link = h("a", { href: instanceAddress(id, revision) }, name(id));
  return [link, ` at step ${revision}, in `, stateTags(states), `, with the clock at ${exactly(time)}.`];
}
