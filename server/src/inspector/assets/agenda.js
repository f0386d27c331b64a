// Timers, other pending work and parked inputs, as lists.

import { h } from "./dom.js";
import { problemNotice } from "./notice.js";
import { counted, name, number } from "./words.js";

const MOST_SHOWN = 50;

/**
 * @param {Pending[]} works
 * @param {(work: Pending) => Child} aside What stands at the end of each one's line.
 */
export function agenda(works, aside) {
  const item = (/** @type {Pending} */ work) =>
    h(
      "li",
      {},
      h(
        "div",
        { class: "row" },
        h("span", { class: "tag" }, work.kind.replace("_", " ")),
        h("strong", {}, name(work.name)),
        work.failures > 0 && h("span", { class: "tag bad" }, counted(work.failures, "failure")),
        work.blocked && h("span", { class: "tag bad" }, "blocked"),
        h("span", { class: "row aside" }, aside(work)),
      ),
      work.error && problemNotice(work.error),
    );
  const rest =
    works.length > MOST_SHOWN && h("li", { class: "hint" }, `and ${number(works.length - MOST_SHOWN)} more`);
  return works.length > 0 && h("ul", { class: "list" }, works.slice(0, MOST_SHOWN).map(item), rest);
}
