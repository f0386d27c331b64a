// Previous and Next for a list that comes a page at a time. Both are always there, so neither moves under the pointer.

import { button, fill, h } from "../base/dom.js";

export class Pager {
  #previous = button("Previous", () => this.#turn(this.#trail.slice(0, -1)), { "data-repeats": true });
  #next = button("Next", () => this.#turn([...this.#trail, this.#ahead ?? ""]), { "data-repeats": true });
  #caption = h("span", { class: "hint" });
  element = h("nav", { class: "pager", "aria-label": "Pages" }, this.#caption, this.#previous, this.#next);
  /** @type {string[]} */
  #trail = [];
  /** @type {string | null} */
  #ahead = null;
  #move;
  #list;
  #hidesIfIdle;

  /**
   * @param {(trail: string[]) => void} move Given the cursors of the pages after the first, up to the one to show.
   * @param {HTMLElement} list Put the pager above it.
   * @param {{hidesIfIdle?: boolean}} options Whether it stays out of sight while there is only one page.
   */
  constructor(move, list, { hidesIfIdle = false } = {}) {
    this.#hidesIfIdle = hidesIfIdle;
    this.#move = move;
    this.#list = list;
    this.show([], null);
  }

  /**
   * @param {string[]} trail
   * @param {string | null} next The cursor of the page after this, if one is known.
   */
  show(trail, next) {
    [this.#trail, this.#ahead] = [trail, next];
    this.element.hidden = this.#hidesIfIdle && trail.length === 0 && next === null;
    this.#previous.ariaDisabled = String(trail.length === 0);
    this.#next.ariaDisabled = String(next === null);
  }

  /** Lets the list shrink again, when it has become another list. */
  release() {
    this.#list.style.minHeight = "";
  }

  /** @param {Child} caption */
  describe(caption) {
    fill(this.#caption, caption);
  }

  /** @param {string[]} trail */
  #turn(trail) {
    // If the list shrank, a page that is scrolled down would move.
    this.#list.style.minHeight = `${this.#list.offsetHeight}px`;
    this.show(trail, null);
    this.element.hidden = false;
    this.#move(trail);
  }
}
