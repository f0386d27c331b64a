// The foot of every view: commands that are under way, that got no answer, or whose answer came after their view had gone.

import { button, h, region } from "../base/dom.js";
import { problemOf, prose, refusalList } from "../base/notice.js";
import { repeat } from "../base/scheduling.js";
import { titleOf } from "./commands.js";
import { changes, dismiss, investigateAll, isInDoubt, items, perform } from "./outbox.js";

/** @import { Item } from "./outbox.js" */

/** Longer than any look at a history takes, and short enough that one which hangs does not end the looking. */
const TIMEOUT = 15_000;

/** @type {WeakMap<Item, string>} Why the last try from here has settled nothing. */
const retryErrors = new WeakMap();

/** @param {AbortSignal} signal */
export function tray(signal) {
  const { element, show } = region(
    h("section", { class: "tray", role: "status", "aria-label": "Commands" }),
    () => items.map(row),
  );
  const draw = () => show(items.map((item) => [item, retryErrors.get(item)]));
  changes.addEventListener("change", draw, { signal });
  draw();
  repeat(signal, (signal) => investigateAll(AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT)])), 1000);
  return element;
}

/** @param {Item} item */
function row(item) {
  const [title, outcome] = [titleOf(item.last), item.outcome];
  if (item.isSending) return h("p", { class: "notice calm waiting" }, prose(`${title.text}…`));
  const doubt = `No answer came, so it may or may not have happened. ${retryErrors.get(item) ?? ""}`;
  const key = (/** @type {string} */ label) => ({ "data-key": `${label} ${item.key}` });
  return h(
    "div",
    { class: `notice row ${outcome?.tone ?? "warning"}` },
    h("p", {}, h("strong", {}, prose(`${title.text}. `)), prose(outcome?.text ?? doubt)),
    h(
      "span",
      { class: "row aside" },
      h("a", { href: outcome?.address ?? title.address, ...key("Show") }, "Show"),
      isInDoubt(item) && button("Send again", () => sendAgain(item), key("Send again")),
      button("Dismiss", () => dismiss(item), { class: "quiet", ...key("Dismiss") }),
    ),
    refusalList(outcome?.refusals),
  );
}

/** @param {Item} item */
async function sendAgain(item) {
  try {
    await perform(item.last);
  } catch (error) {
    const { code, message } = problemOf(error);
    retryErrors.set(
      item,
      code === "no_answer" ? "Nor did one come to the next try." : `The next try failed: ${message}`,
    );
    changes.dispatchEvent(new Event("change"));
  }
}
