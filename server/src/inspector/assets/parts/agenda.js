// Timers, other pending work and parked inputs, as lists.

import { h } from "../base/dom.js";
import { problemNotice } from "../base/notice.js";
import { counted, name, number } from "../base/format.js";

const MOST_SHOWN = 50;

/** @typedef {{name: string, invoke: string, index?: number}} Invoke */

/**
 * @param {string} name That of the pending work. An item of an `each` is called `ship[2]`.
 * @returns {Invoke}
 */
export function invokeOf(name) {
  const [, invoke = name, position] = /^(.*)\[(\d+)\]$/s.exec(name) ?? [];
  return { name, invoke, index: position === undefined ? undefined : Number(position) };
}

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
  const failedFirst = works.toSorted((left, right) => Number(!left.error) - Number(!right.error));
  const rest =
    works.length > MOST_SHOWN && h("li", { class: "hint" }, `and ${number(works.length - MOST_SHOWN)} more`);
  return (
    works.length > 0 && h("ul", { class: "list agenda" }, failedFirst.slice(0, MOST_SHOWN).map(item), rest)
  );
}
