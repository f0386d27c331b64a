// A button for each event on offer, and the form that sends one.

import { button, field, h, hint, region } from "../base/dom.js";
import { legible } from "../base/format.js";
import { dataFields } from "./fields.js";
import { FormSlot } from "./forms.js";

/** @typedef {(event: string, data: Json | undefined) => Promise<Remark | void>} Send */

/**
 * What one form does with its event.
 * @typedef {object} Sender
 * @property {Send} send
 * @property {Send} [dryRun]
 * @property {Child} [preface] Stands above the fields.
 */

export class Events {
  #forms = new FormSlot(() => this.#draw());
  #buttons = region(
    h("div", { class: "row" }),
    (/** @type {{offered: string[], chosen?: string}} */ { offered, chosen }) => {
      const each = (/** @type {string} */ event) =>
        button(legible(event), () => this.#press(event), {
          class: "event",
          "aria-expanded": String(event === chosen),
          "data-repeats": this.#isSentAtOnce(event),
        });
      return [offered.map(each), button("Other…", () => this.#press("*"), { class: "quiet" })];
    },
  );
  element = h("div", { class: "stack" }, this.#buttons.element, this.#forms.element);
  /** @type {string[]} */
  #offered = [];
  /** @type {Sketch["events"]} */
  #described = [];
  #sender;
  #isHarmless;

  /**
   * @param {(clear?: () => void) => Sender} sender Called when a form opens, with a way to take its answer away.
   * @param {{isHarmless?: boolean}} options Where sending has no consequences, an event with no schema needs no form.
   */
  constructor(sender, { isHarmless = false } = {}) {
    this.#sender = sender;
    this.#isHarmless = isHarmless;
  }

  /**
   * An open form stays, so that a step by someone else loses nothing that was typed.
   * @param {string[]} offered
   * @param {Sketch["events"]} described
   */
  offer(offered, described) {
    this.#offered = offered;
    this.#described = described;
    this.#draw();
  }

  reset() {
    this.#forms.reset();
  }

  forgetAnswers() {
    this.#forms.forgetAnswers();
  }

  #draw() {
    this.#buttons.show({ offered: this.#offered, chosen: this.#forms.subject });
  }

  /** @param {string} event */
  #isSentAtOnce(event) {
    const hasSchema = this.#described.some(({ name, schema }) => name === event && schema);
    return this.#isHarmless && !hasSchema && !isPattern(event);
  }

  /** @param {string} event A name, or a pattern that is to be completed. */
  #press(event) {
    if (this.#isSentAtOnce(event)) return this.#forms.run(() => this.#sender().send(event, undefined));
    this.#forms.toggle(event, ({ clear }) => {
      const { send, dryRun, preface } = this.#sender(clear);
      const { fields, read, label } = eventFields(event, this.#described);
      return {
        fields: [preface, fields],
        label,
        submit: () => send(...read()),
        dryRun: dryRun && (() => dryRun(...read())),
      };
    });
  }
}

/** @param {string} event */
function isPattern(event) {
  return event === "*" || event.endsWith(".*");
}

/**
 * @param {string} event A name, or a pattern that is to be completed.
 * @param {Sketch["events"]} described
 * @returns {{fields: Child, label: string, read: () => [string, Json | undefined]}}
 */
export function eventFields(event, described) {
  const { schema, description } = described.find(({ name }) => name === event) ?? {};
  const name = h("input", { required: true, spellcheck: "false", value: event.slice(0, -1) });
  const data = dataFields(schema);
  return {
    fields: [description && hint(description), isPattern(event) && field("Event", name), data.element],
    label: isPattern(event) ? "Send" : `Send ${legible(event)}`,
    read: () => [isPattern(event) ? name.value : event, data.read()],
  };
}
