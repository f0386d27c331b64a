// The tags for an instance's states and failures, and the table of instances that shows them.

import { instanceAddress } from "../base/address.js";
import { moment } from "../base/clock.js";
import { h, table } from "../base/dom.js";
import { name, number, stateTags } from "../base/format.js";

/**
 * @param {{state: string[], done: boolean, stopped?: boolean}} instance
 * @param {boolean} hasParked
 * @param {boolean} isFailing
 */
export function statusTags({ state, done, stopped }, hasParked, isFailing) {
  return h(
    "span",
    { class: "tags" },
    stateTags(state, done ? "" : "active"),
    stopped && h("span", { class: "tag" }, "stopped"),
    hasParked && h("span", { class: "tag bad" }, "parked"),
    isFailing && h("span", { class: "tag bad" }, "failing"),
  );
}

/** @param {Instance[]} instances */
export function instanceTable(instances) {
  const rows = instances.map((instance) => {
    const { id, parked, timers, pending, time, revision } = instance;
    const isFailing = [...timers, ...pending].some(({ error }) => error);
    return [
      h("a", { href: instanceAddress(id), "data-key": `instance ${id}` }, name(id)),
      statusTags(instance, parked.length > 0, isFailing),
      moment(time),
      number(revision),
    ];
  });
  return h("div", { class: "instances" }, table(["Id", "State", "Last step", "Revision"], rows));
}
