// The instances that match a filter, a page at a time.

import { instanceAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { h, hint, region } from "../base/dom.js";
import { problemNotice } from "../base/notice.js";
import { Reading } from "../base/reading.js";
import { counted, name, number } from "../base/format.js";
import { Pager } from "../parts/pager.js";
import { instanceTable } from "../parts/status.js";

/** @import { Filters } from "./filters.js" */

const PAGE = 25;

/**
 * @param {string} machine
 * @param {(trail: string[]) => void} turn Told the cursors that lead to another page.
 * @param {AbortSignal} signal
 */
export function listing(machine, turn, signal) {
  const rows = region(
    h("div", { class: "stack" }),
    (/** @type {Page<Instance> | null} */ page) => page && rowsOf(page),
  );
  const place = h("div", {}, rows.element);
  const pager = new Pager(turn, place);
  const caption = h("span");
  pager.describe(caption);
  // Counting can take far longer than a page does, so neither waits for the other.
  const [reading, counting] = [new Reading(signal, rows.element), new Reading(signal, caption)];
  const notices = h("div", { class: "stack close" }, reading.element, counting.element);
  const showNotices = () => {
    const isCounting = counting.freshness === "unread" && !counting.hasFailed;
    counting.element.hidden = isCounting || reading.freshness !== "current";
  };
  for (const { changes } of [reading, counting]) changes.addEventListener("change", showNotices);

  let [asked, pageNumber] = ["", 1];
  /** @type {number | undefined} */
  let matched;
  /** @type {Instance[]} */
  let shown = [];
  const describe = () => {
    if (matched === undefined) return caption.replaceChildren();
    const pages = Math.max(pageNumber, Math.ceil(matched / PAGE));
    caption.textContent = `${counted(matched, "match")} · page ${number(pageNumber)} of ${number(pages)}`;
  };

  return {
    element: h("div", { class: "stack" }, pager.element, notices, place),
    /** The events that the instances on this page take. */
    events: () => [...new Set(shown.flatMap(({ events }) => events))],
    refresh: () => Promise.all([reading.refresh(), counting.refresh()]),
    /**
     * @param {Filters} filters
     * @param {string[]} trail
     */
    show(filters, trail) {
      pageNumber = trail.length + 1;
      pager.show(trail, null);
      rows.show(null);
      shown = [];
      reading.follow(async (signal) => {
        const query = { machine, ...filters, cursor: trail.at(-1), limit: PAGE };
        /** @type {Page<Instance>} */
        const page = await call(["instances"], { signal, query });
        rows.show(page);
        shown = page.items;
        pager.show(trail, page.next);
      });
      if (asked !== JSON.stringify(filters)) {
        [asked, matched] = [JSON.stringify(filters), undefined];
        pager.release();
        counting.follow(async (signal) => {
          matched = (await call(["machines", machine, "counts"], { signal, query: filters })).instances;
          describe();
        });
      }
      describe();
    },
  };
}

/**
 * @param {Page<Instance>} page
 * @returns {Child}
 */
function rowsOf({ items, damaged = [] }) {
  return [
    damaged.map(({ id, error }) => [h("a", { href: instanceAddress(id) }, name(id)), problemNotice(error)]),
    items.length > 0 ? instanceTable(items) : damaged.length === 0 && hint("No instance matches."),
  ];
}
