// A place for one form at a time. An answer belongs to the form that asked, whichever is open when it comes.

import { isAborted } from "../base/api.js";
import { whileDisabled } from "../base/clicks.js";
import { button, fill, form, h } from "../base/dom.js";
import { outcome, problemNotice, problemOf, remarkNotice } from "../base/notice.js";

/** @typedef {() => Promise<Remark | void>} Action */

/**
 * @typedef {object} Form
 * @property {Child} fields
 * @property {string} label That of its main button.
 * @property {Action} submit The form closes if this gives nothing, or a remark that is good.
 * @property {Action} [dryRun]
 * @property {Child} [footer] Stands under the answer.
 * @property {boolean} [isEager] It is submitted as soon as it opens.
 */

/** @typedef {{run: (action: Action) => void, clear: () => void}} Handle For a form's own buttons, and its answer. */

export class FormSlot {
  #holder = h("div");
  #answers = h("div", { class: "stack close", role: "status" });
  element = h("div", { class: "stack" }, this.#holder, this.#answers);
  /** @type {string | undefined} What the open form is for. */
  subject;
  /** @type {Element | null} */
  #opener = null;
  #changed;

  /** @param {() => void} [changed] Told when a form opens or closes. */
  constructor(changed) {
    this.#changed = changed;
    this.#holder.addEventListener("keydown", (event) => event.key === "Escape" && this.close());
  }

  /**
   * Opens a form, or closes it if it is the one that is open.
   * @param {string} subject
   * @param {(handle: Handle) => Form} make
   */
  toggle(subject, make) {
    if (subject === this.subject) return this.close();
    const result = outcome();
    // The answer to what is under way must not be lost.
    const clear = () => {
      if (!actions.ariaDisabled) result.clear();
    };
    const { fields, label, submit, dryRun, footer, isEager } = make({
      run: (action) => run(action, true),
      clear,
    });
    /** @type {(action: Action, mayClose: boolean) => Promise<void>} */
    const run = (action, mayClose) =>
      whileDisabled(actions, () =>
        result.of(() => this.#settle(element, action, mayClose), "Waiting for the server…"),
      );
    const actions = h(
      "span",
      { class: "row", role: "group" },
      h("button", { class: "primary" }, label),
      dryRun && button("Dry run", () => run(dryRun, false)),
    );
    const close = button("Close", () => this.close(), { class: "quiet" });
    const element = form(
      { class: "stack inset" },
      () => run(submit, true),
      fields,
      h("div", { class: "row" }, actions, close),
      result.element,
      footer,
    );
    element.addEventListener("input", clear);
    [this.subject, this.#opener] = [subject, document.activeElement];
    this.forgetAnswers();
    fill(this.#holder, element);
    this.#changed?.();
    /** @type {HTMLElement} */ (element.querySelector("input, select, textarea, button")).focus();
    if (isEager) run(submit, true);
  }

  close() {
    const hasFocus = this.#holder.contains(document.activeElement);
    if (hasFocus && this.#opener instanceof HTMLElement) this.#opener.focus();
    this.subject = undefined;
    fill(this.#holder);
    this.#changed?.();
  }

  /** Closes the form and forgets the answers, when what they were about has gone. */
  reset() {
    this.close();
    this.forgetAnswers();
  }

  forgetAnswers() {
    fill(this.#answers);
  }

  /**
   * Runs an action that needs no form.
   * @param {Action} action
   */
  run(action) {
    this.forgetAnswers();
    return this.#settle(undefined, action, false);
  }

  /**
   * The answer is given back to a form that stays open. Otherwise it is shown here.
   * @param {HTMLElement | undefined} asker
   * @param {Action} action
   * @param {boolean} mayClose
   */
  async #settle(asker, action, mayClose) {
    const isOpen = () => asker?.parentNode === this.#holder;
    try {
      const remark = await action();
      if (isOpen() && mayClose && (!remark || remark.tone === "good")) this.close();
      if (isOpen()) return remark;
      if (remark) this.#answers.append(remarkNotice(remark));
    } catch (error) {
      if (isOpen()) throw error;
      if (!isAborted(error)) this.#answers.append(problemNotice(problemOf(error)));
    }
  }
}
