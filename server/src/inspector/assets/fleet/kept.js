// A machine's events that came before their instance, and wait for it.

import { call } from "../base/api.js";
import { moment } from "../base/clock.js";
import { card, h, hint, region } from "../base/dom.js";
import { brief } from "../base/json.js";
import { Reading } from "../base/reading.js";
import { name, number } from "../base/format.js";
import { literal } from "../parts/memory.js";
import { Pager } from "../parts/pager.js";

const PAGE = 10;

/**
 * @param {string} machine
 * @param {AbortSignal} signal
 */
export function keptCard(machine, signal) {
  const list = region(h("div", { class: "stack" }), (/** @type {KeptEvents} */ { items, expired }) => [
    items.length > 0 ? h("ul", { class: "list" }, items.map(keptItem)) : hint("None is waiting."),
    expired > 0 && hint(`${number(expired)} expired before an instance came.`),
  ]);
  const reading = new Reading(signal, list.element);
  const pager = new Pager(turnTo, list.element, { hidesIfIdle: true });
  const element = card("Kept events", null, pager.element, reading.element, list.element);
  let hasAny = false;
  element.hidden = true;
  reading.changes.addEventListener("change", () => (element.hidden = !hasAny && !reading.hasFailed));

  /** @param {string[]} trail */
  function turnTo(trail) {
    reading.follow(async (signal) => {
      /** @type {KeptEvents} */
      const page = await call(["machines", machine, "events"], {
        signal,
        query: { cursor: trail.at(-1), limit: PAGE },
      });
      hasAny = trail.length + page.items.length + page.expired > 0;
      list.show(page);
      pager.show(trail, page.next);
    });
  }
  turnTo([]);
  return element;
}

/** @param {KeptEvent} kept */
function keptItem({ where, event, data, by, kept, expires }) {
  const key = Object.entries(where).map(([index, value]) => `${index} = ${brief(value)}`);
  return h(
    "li",
    {},
    h("div", { class: "row" }, h("strong", {}, name(event)), "for", h("code", {}, name(key.join(", ")))),
    data !== undefined && data !== null && literal(data),
    hint("Kept ", moment(kept), by && [" from ", name(by)], ". It expires ", moment(expires), "."),
  );
}
