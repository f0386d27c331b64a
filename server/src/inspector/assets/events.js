// A button for each event on offer, and the form that sends one.

import { button, field, fill, form, h, hint, region } from "./dom.js";
import { dataFields } from "./fields.js";
import { outcome } from "./notice.js";
import { legible } from "./words.js";

/** @typedef {(event: string, data: Json | undefined) => Promise<string | void>} Send */

export class Events {
  #outcome = outcome();
  #form = h("div");
  #buttons = region(
    h("div", { class: "row" }),
    (/** @type {{offered: string[], chosen?: string}} */ shown) => {
      const each = (/** @type {string} */ event) =>
        button(legible(event), () => this.#press(event), {
          class: "event",
          "aria-expanded": String(event === shown.chosen),
        });
      return [shown.offered.map(each), button("Other…", () => this.#press("*"), { class: "quiet" })];
    },
  );
  element = h("div", { class: "stack" }, this.#buttons.element, this.#form, this.#outcome.element);
  /** @type {string[]} */
  #offered = [];
  /** @type {Sketch["events"]} */
  #described = [];
  /** @type {string | undefined} */
  #chosen;
  #isBusy = false;
  #send;
  #dryRun;

  /**
   * @param {Send} send
   * @param {Send} [dryRun] Given where sending has consequences. An event then always opens its form first.
   */
  constructor(send, dryRun) {
    this.#send = send;
    this.#dryRun = dryRun;
    this.#form.addEventListener("keydown", (event) => event.key === "Escape" && this.#close());
  }

  /**
   * An open form stays, so that a step by someone else loses nothing that was typed.
   * @param {string[]} offered
   * @param {Sketch["events"]} described
   */
  offer(offered, described) {
    this.#offered = offered;
    this.#described = described;
    this.#buttons.show({ offered, chosen: this.#chosen });
  }

  /** @param {string} event A name, or a pattern that is to be completed. */
  #press(event) {
    if (event === this.#chosen) return this.#close();
    this.#outcome.clear();
    const { schema, description } = this.#described.find(({ name }) => name === event) ?? {};
    const isPattern = event === "*" || event.endsWith(".*");
    if (!schema && !isPattern && !this.#dryRun) return this.#run(() => this.#send(event, undefined));

    const name = h("input", { required: true, spellcheck: "false", value: event.slice(0, -1) });
    const data = dataFields(schema);
    const tell = (/** @type {Send} */ send) => send(isPattern ? name.value : event, data.read());
    const send = async () => {
      const said = await tell(this.#send);
      this.#close();
      return said;
    };
    const dryRun = this.#dryRun;
    fill(
      this.#form,
      form(
        { class: "stack inset" },
        () => this.#run(send),
        description && hint(description),
        isPattern && field("Event", name),
        data.element,
        h(
          "div",
          { class: "row" },
          h("button", { class: "primary" }, isPattern ? "Send" : `Send ${legible(event)}`),
          dryRun && button("Dry run", () => this.#run(() => tell(dryRun))),
          button("Close", () => this.#close(), { class: "quiet" }),
        ),
      ),
    );
    this.#chosen = event;
    this.offer(this.#offered, this.#described);
    /** @type {HTMLElement} */ (this.#form.querySelector("input, select, textarea")).focus();
  }

  #close() {
    const opener = this.#buttons.element.querySelector('[aria-expanded="true"]');
    (opener instanceof HTMLElement ? opener : this.#buttons.element.querySelector("button"))?.focus();
    this.#chosen = undefined;
    fill(this.#form);
    this.offer(this.#offered, this.#described);
  }

  /**
   * One at a time, so that a double click sends once.
   * @param {() => Promise<string | void>} work
   */
  async #run(work) {
    if (this.#isBusy) return;
    this.#isBusy = true;
    this.#outcome.clear();
    await this.#outcome.of(work);
    this.#isBusy = false;
  }
}
