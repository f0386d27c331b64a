// The top of an instance's view: what it is, and where.

import { instanceAddress, machineAddress, playgroundAddress } from "../base/address.js";
import { moment } from "../base/clock.js";
import { h, hint, region } from "../base/dom.js";
import { literal } from "../parts/memory.js";
import { name, number, stateTags } from "../base/format.js";

/**
 * @param {string} id
 * @param {HTMLElement} liveness Stands at the end of the first line.
 */
export function headline(id, liveness) {
  /** @param {Instance & {descriptions: string[], isPast: boolean} | null} instance With what is said of its active states. */
  function draw(instance) {
    const title = h("h1", {}, name(id));
    if (!instance) return title;
    const { machine, state, done, stopped, revision, time, parent, output, descriptions, isPast } = instance;
    const playground = h(
      "a",
      { href: playgroundAddress({ instance: id, revision: isPast && revision }), "data-key": "try" },
      "Try it in the playground",
    );
    return [
      h(
        "div",
        { class: "row" },
        h("a", { class: "crumb", href: machineAddress(machine), "data-key": "machine" }, name(machine)),
        title,
        stateTags(state, stopped ? "large" : "active large"),
        done && h("span", { class: "tag" }, stopped ? "stopped" : "ended"),
        h("span", { class: "row aside" }, playground, !done && !isPast && liveness),
      ),
      hint(
        descriptions.map((description) => `${description} `),
        [`Step ${number(revision)} was `, moment(time), "."],
        parent !== undefined && [
          " It is a child of ",
          h("a", { href: instanceAddress(parent) }, name(parent)),
          ".",
        ],
        output !== undefined && [" Its output is ", literal(output), "."],
      ),
    ];
  }
  return region(h("div", { class: "stack close" }), draw);
}
