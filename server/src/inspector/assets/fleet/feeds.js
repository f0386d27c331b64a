// The feeds, and how far behind their readers are.

import { machineAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { moment } from "../base/clock.js";
import { card, h, region, table } from "../base/dom.js";
import { Reading } from "../base/reading.js";
import { name, number } from "../base/format.js";

/** @param {AbortSignal} signal */
export function feedsCard(signal) {
  const list = region(h("div"), (/** @type {FeedLag[]} */ feeds) =>
    table(["Feed", "Machine", "Unread", "Oldest"], feeds.map(feedRow)),
  );
  const reading = new Reading(signal, list.element);
  const element = card("Feeds", null, reading.element, list.element);
  let hasAny = false;
  element.hidden = true;
  reading.changes.addEventListener("change", () => (element.hidden = !hasAny && !reading.hasFailed));
  reading.follow(async (signal) => {
    /** @type {{items: FeedLag[]}} */
    const { items } = await call(["feeds"], { signal });
    hasAny = items.length > 0;
    list.show(items);
  });
  return element;
}

/** @param {FeedLag} feed */
function feedRow({ name: feed, machine, unread, oldest }) {
  return [
    name(feed),
    machine ? h("a", { href: machineAddress(machine), "data-key": feed }, name(machine)) : "all",
    number(unread),
    typeof oldest === "number" ? moment(oldest) : h("span", { class: "tag good" }, "caught up"),
  ];
}
