// The forms that act on all the instances of a list. None can be sent before its preview has been shown.

import { button, field, fill, h } from "../base/dom.js";
import { latest } from "../base/scheduling.js";
import { counted, legible } from "../base/format.js";
import { preview } from "../commands/bulk.js";
import { keyFor, perform } from "../commands/outbox.js";
import { eventFields } from "../parts/events.js";
import { FormSlot } from "../parts/forms.js";

/** @import { Bulk } from "../commands/bulk.js" */
/** @import { Filters } from "./filters.js" */

/** @typedef {{filters: Filters, offered: string[], described: Sketch["events"]}} Subject */

const VERBS = { retry: "Retry", discard: "Discard the work of", send: "Send to" };

/**
 * @param {string} machine
 * @param {() => Subject} subject The list, and the events that its instances take.
 * @param {() => void} refresh
 * @param {AbortSignal} signal
 */
export function bulkForms(machine, subject, refresh, signal) {
  const [slot, nextPreview] = [new FormSlot(() => nextPreview()), latest(signal)];

  /** @param {Bulk["action"]} action */
  const open = (action) =>
    slot.toggle(action, ({ run }) => {
      const { filters, offered, described } = subject();
      const event = action === "send" ? eventChooser(offered, described) : undefined;
      const footer = h("div");
      const withdraw = () => {
        fill(footer);
        return nextPreview();
      };
      event?.element.addEventListener("input", withdraw);

      /** @param {Bulk} command */
      const confirm = (command) => {
        withdraw();
        run(() => perform(command, slot.element).finally(refresh));
      };
      const submit = async () => {
        const signal = withdraw();
        /** @type {Bulk} */
        const command = { kind: "bulk", action, machine, filters, ...event?.read() };
        const { remark, affected } = await preview(command, keyFor(command), signal);
        const label = `${VERBS[action]} ${counted(affected, "instance")}`;
        const agreed = { ...command, previewed: affected };
        fill(footer, affected > 0 && button(label, () => confirm(agreed), { class: "primary" }));
        return remark;
      };
      return { fields: event?.element, label: "Preview", submit, footer, isEager: !event };
    });

  const buttons = h(
    "div",
    { class: "row bulk", role: "group", "aria-label": "All that match" },
    h("span", { class: "hint" }, "All that match"),
    button("Retry…", () => open("retry")),
    button("Discard…", () => open("discard")),
    button("Send…", () => open("send")),
  );
  return { element: h("div", { class: "stack" }, buttons, slot.element), reset: () => slot.reset() };
}

/**
 * @param {string[]} offered
 * @param {Sketch["events"]} described
 */
function eventChooser(offered, described) {
  const events = [...new Set([...offered, "*"])];
  const select = h(
    "select",
    { "aria-label": "Event to send" },
    events.map((event) => h("option", {}, event === "*" ? "Other…" : legible(event))),
  );
  let chosen = eventFields(events[0], described);
  const fields = h("div", { class: "stack" }, chosen.fields);
  select.addEventListener("change", () => {
    chosen = eventFields(events[select.selectedIndex], described);
    fill(fields, chosen.fields);
  });
  return {
    element: h("div", { class: "stack" }, field("Event to send", select), fields),
    read() {
      const [event, data] = chosen.read();
      return { event, data };
    },
  };
}
