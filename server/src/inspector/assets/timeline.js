// An instance's history, newest first. It holds a window of it, however long the whole is.

import { go, instanceAddress } from "./address.js";
import { call } from "./api.js";
import { moment } from "./clock.js";
import { button, card, h } from "./dom.js";
import { outcome } from "./notice.js";
import { name, stateTags } from "./words.js";

export const PAGE = 50;

/**
 * The entries after one revision and up to another. Those that were pruned are missing.
 * @param {string} id
 * @param {number} after
 * @param {number} last
 * @param {AbortSignal} signal
 */
export async function entriesBetween(id, after, last, signal) {
  /** @type {Entry[]} */
  const entries = [];
  // A page of large entries ends early.
  for (let cursor = after; cursor < last;) {
    /** @type {Page<Entry>} */
    const { items } = await call(["instances", id, "history"], {
      signal,
      query: { after: cursor, limit: last - cursor },
    });
    entries.push(...items.filter(({ revision }) => revision <= last));
    cursor = items.at(-1)?.revision ?? last;
  }
  return entries;
}

export class Timeline {
  #list = h("ol", { class: "timeline" });
  #trouble = outcome();
  #earlier = button("Earlier steps", () => this.#trouble.of(() => this.#extend()), { hidden: true });
  element = card("History", null, this.#list, this.#trouble.element, this.#earlier);
  /** @type {Entry[]} Oldest first. */
  #entries = [];
  #most = 4 * PAGE;
  /** @type {number | undefined} */
  #chosen;
  #id;
  #signal;

  /**
   * @param {string} id
   * @param {AbortSignal} signal
   */
  constructor(id, signal) {
    this.#id = id;
    this.#signal = signal;
    this.#list.addEventListener("keydown", (event) => {
      const item = /** @type {Element} */ (event.target).closest("li");
      const neighbour = { ArrowUp: item?.previousElementSibling, ArrowDown: item?.nextElementSibling }[
        event.key
      ];
      const link = neighbour?.querySelector("a");
      if (!link) return;
      event.preventDefault();
      link.focus();
      go(link.hash);
    });
  }

  get newest() {
    return this.#entries.at(-1);
  }

  /** @param {Entry[]} entries In place of all that it has. */
  reset(entries) {
    this.#entries = [];
    this.#list.replaceChildren();
    this.append(entries);
  }

  /** @param {Entry[]} entries */
  append(entries) {
    this.#entries.push(...entries);
    this.#list.prepend(...this.#items(entries.slice(-this.#most)));
    this.#entries = this.#entries.slice(-this.#most);
    while (this.#list.children.length > this.#most) this.#list.lastChild?.remove();
    this.#earlier.hidden = (this.#entries[0]?.revision ?? 1) === 1;
    this.choose(this.#chosen);
  }

  /** @param {number | undefined} revision */
  choose(revision) {
    this.#chosen = revision;
    const links = [...this.#list.querySelectorAll("a")];
    const chosen = links.find((link) => link.dataset.revision === String(revision));
    // The list is one stop for Tab, and the arrows move within it.
    for (const link of links) {
      link.ariaCurrent = link === chosen ? "step" : null;
      link.tabIndex = link === (chosen ?? links[0]) ? 0 : -1;
    }
  }

  async #extend() {
    const oldest = this.#entries[0].revision;
    const entries = await entriesBetween(this.#id, Math.max(0, oldest - 1 - PAGE), oldest - 1, this.#signal);
    if (this.#entries[0].revision !== oldest) return;
    this.#most += PAGE;
    this.#entries.unshift(...entries);
    this.#list.append(...this.#items(entries));
    this.choose(this.#chosen);
    this.#earlier.hidden = (entries[0]?.revision ?? 1) === 1;
    return entries.length === 0 ? "The earlier steps have been pruned." : undefined;
  }

  /** @param {Entry[]} entries */
  #items(entries) {
    return entries
      .toReversed()
      .map((entry) =>
        h(
          "li",
          {},
          h(
            "a",
            { href: instanceAddress(this.#id, entry.revision), "data-revision": String(entry.revision) },
            h("span", { class: "ordinal" }, String(entry.revision)),
            h("span", { class: "row" }, summary(entry)),
            h("span", { class: "aside hint" }, moment(entry.time)),
          ),
        ),
      );
  }
}

/**
 * @param {Entry} entry
 * @returns {Child}
 */
function summary({ kind, event, from, to, error, cancelled }) {
  // A parked action has the event of the step that caused it, which did not fail.
  if (error) return [h("span", { class: "tag bad" }, kind), h("span", { class: "hint" }, error.code)];
  const reached = to.filter((state) => !from.includes(state));
  return [
    h("strong", {}, name(event ?? kind)),
    event !== null && kind !== "taken" && h("span", { class: "tag" }, kind),
    reached.length > 0 && ["→", stateTags(reached)],
    cancelled?.map(({ id }) => h("span", { class: "tag bad" }, "cancelled ", name(id))),
  ];
}
