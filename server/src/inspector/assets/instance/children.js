// An instance's child machines, and how far each of its invokes with `each` has got.

import { instanceAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { card, h, region, table } from "../base/dom.js";
import { prose } from "../base/notice.js";
import { Reading } from "../base/reading.js";
import { name, number } from "../base/format.js";
import { statusTags } from "../parts/status.js";
import { Pager } from "../parts/pager.js";

export function progressCard() {
  return region(h("div"), (/** @type {Progress[]} */ invokes) => {
    return invokes.length > 0 && card("Progress", null, invokes.map(progressOf));
  });
}

/** @param {Progress} progress */
function progressOf({ invoke, items, succeeded, failed, stuck, running }) {
  /** @type {(count: number, label: string, tone?: string) => Child} */
  const tag = (count, label, tone = "") =>
    count > 0 && h("span", { class: `tag ${tone}` }, `${number(count)} ${label}`);
  return h(
    "div",
    { class: "stack close" },
    h(
      "div",
      { class: "row" },
      h("strong", {}, name(invoke)),
      `${number(succeeded)} of ${number(items)} done`,
      tag(running, "running"),
      tag(stuck, "failing", "bad"),
      tag(failed, "failed", "bad"),
    ),
    h("meter", { max: String(items), value: String(succeeded), "aria-hidden": "true" }),
  );
}

/**
 * @param {string} id
 * @param {AbortSignal} signal
 */
export function childrenCard(id, signal) {
  const list = region(h("div"), (/** @type {ChildMachine[]} */ children) =>
    table(["Id", "State"], children.map(childRow)),
  );
  const reading = new Reading(signal, list.element);
  const pager = new Pager(turnTo, list.element, { hidesIfIdle: true });
  const element = card("Children", null, pager.element, reading.element, list.element);

  /** @param {string[]} trail */
  function turnTo(trail) {
    reading.follow(async (signal) => {
      /** @type {Page<ChildMachine>} */
      const { items, next } = await call(["instances", id, "children"], {
        signal,
        query: { cursor: trail.at(-1) },
      });
      list.show(items);
      pager.show(trail, next);
    });
  }

  /** @type {string | undefined} The parent whose children are being read. */
  let followed;
  return {
    element,
    /** @param {Inspection | undefined} present Nothing for a past step, since the children are as they are now. */
    show(present) {
      const parent = present?.has_children ? present.creation : undefined;
      element.hidden = !parent;
      if (parent === followed) return;
      followed = parent;
      pager.show([], null);
      if (parent) turnTo([]);
      else reading.stop();
    },
  };
}

/** @param {ChildMachine} child */
function childRow(child) {
  return [
    h("a", { href: instanceAddress(child.id), "data-key": `child ${child.id}` }, name(child.id)),
    "message" in child ? prose(child.message) : statusTags(child, child.has_parked, child.is_failing),
  ];
}
