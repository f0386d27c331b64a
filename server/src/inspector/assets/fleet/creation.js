// The form for a new instance.

import { go } from "../base/address.js";
import { whileDisabled } from "../base/clicks.js";
import { field, form, h } from "../base/dom.js";
import { outcome } from "../base/notice.js";
import { perform } from "../commands/outbox.js";
import { jsonArea } from "../parts/fields.js";

/** @param {string} machine */
export function creation(machine) {
  const id = h("input", { placeholder: "A random one", spellcheck: "false", autocapitalize: "off" });
  const [memory, result] = [jsonArea("The memory", {}), outcome()];
  const submit = h("button", { class: "primary" }, "Create");

  async function create() {
    const [typed, from] = [id.value.trim(), location.hash];
    if (id.value && !typed)
      throw new Error("The id is blank. Type one, or empty the field for a random one.");
    const command = { machine, id: typed || undefined, memory: memory.read() };
    const remark = await perform({ kind: "create", ...command }, result.element);
    const isStillHere = location.hash === from && result.element.checkVisibility();
    if (isStillHere && remark.tone === "good" && remark.address) go(remark.address);
    return remark;
  }

  return h(
    "details",
    { class: "card" },
    h("summary", {}, "New instance"),
    form(
      { class: "stack" },
      () => whileDisabled(submit, () => result.of(create, "Creating…")),
      field("Id", id),
      field("Memory, over the defaults", memory.element),
      h("div", {}, submit),
      result.element,
    ),
  );
}
