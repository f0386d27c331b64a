// An instance's history, newest first. It holds a window of it, however long the whole is.

import { go, instanceAddress } from "../base/address.js";
import { whileDisabled } from "../base/clicks.js";
import { moment } from "../base/clock.js";
import { button, card, fill, h } from "../base/dom.js";
import { outcome } from "../base/notice.js";
import { name, stateTags } from "../base/format.js";
import { entriesBetween } from "./history.js";

const PAGE = 50;
const WINDOW = 4 * PAGE;

export class Timeline {
  #list = h("ol", { class: "timeline" });
  #errors = outcome();
  /** @type {HTMLElement} */
  #earlier = button(
    "Earlier steps",
    () => whileDisabled(this.#earlier, () => this.#errors.of(() => this.#extend(), "Loading…")),
    { hidden: true, "data-repeats": true },
  );
  element = card("History", null, this.#list, this.#errors.element, this.#earlier);
  /** @type {{entry: Entry, link: HTMLAnchorElement, summary: HTMLElement, isParked: boolean}[]} Newest first. */
  #rows = [];
  /** @type {Inspection | undefined} The instance whose history it is. */
  #present;
  #most = WINDOW;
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

  /** @returns {Entry | undefined} */
  get newest() {
    return this.#rows[0]?.entry;
  }

  /** The last revision in its window that has rewritten the ones before it. */
  get lastRedaction() {
    return this.#rows.find(({ entry }) => entry.kind === "redacted")?.entry.revision;
  }

  /**
   * Reads the entries that it lacks, up to the instance's revision.
   * @param {Inspection} present
   * @param {AbortSignal} signal
   */
  async catchUp(present, signal) {
    const { revision } = present.instance;
    const known = present.creation === this.#present?.creation ? this.newest?.revision : undefined;
    const after = known === undefined ? revision - PAGE : Math.max(known, revision - WINDOW);
    const entries = await entriesBetween(this.#id, Math.max(0, after), revision, signal);
    const hasGap = after !== known || (entries.length > 0 && entries[0].revision !== known + 1);
    const rows = this.#rowsOf(entries);
    this.#rows = [...rows, ...(hasGap ? [] : this.#rows)].slice(0, this.#most);
    this.#list.prepend(...rows.map(({ link }) => h("li", {}, link)));
    while (this.#list.children.length > this.#rows.length) this.#list.lastChild?.remove();
    if (hasGap) this.#errors.clear();
    this.#present = present;
    this.#paint();
  }

  /** @param {number | undefined} revision */
  choose(revision) {
    this.#chosen = revision;
    this.#paint();
  }

  #paint() {
    const chosen = this.#rows.find(({ entry }) => entry.revision === this.#chosen);
    // A retry makes no revision, so only the instance can say that a failure in its history is over.
    const unclaimed = this.#present?.instance.parked.map(({ error }) => error?.message) ?? [];
    const explained = new Set(this.#rows.map(({ entry }) => entry.error?.message));
    const isUnsure = unclaimed.some((message) => !explained.has(message));
    for (const row of this.#rows) {
      row.link.ariaCurrent = row === chosen ? "step" : null;
      // The list is one stop for Tab, and the arrows move within it.
      row.link.tabIndex = row === (chosen ?? this.#rows[0]) ? 0 : -1;
      const position = row.entry.kind === "parked" ? unclaimed.indexOf(row.entry.error?.message) : -1;
      if (position >= 0) unclaimed.splice(position, 1);
      const isParked = position >= 0 || (isUnsure && row.entry.kind === "parked");
      if (isParked !== row.isParked) fill(row.summary, summary(row.entry, isParked));
      row.isParked = isParked;
    }
    this.#earlier.hidden = (this.#rows.at(-1)?.entry.revision ?? 1) === 1;
  }

  /** @returns {Promise<Remark | void>} */
  async #extend() {
    const oldest = this.#rows.at(-1);
    const last = (oldest?.entry.revision ?? 1) - 1;
    const entries = await entriesBetween(this.#id, Math.max(0, last - PAGE), last, this.#signal);
    if (this.#rows.at(-1) !== oldest) return;
    const rows = this.#rowsOf(entries);
    this.#most += rows.length;
    this.#rows.push(...rows);
    this.#list.append(...rows.map(({ link }) => h("li", {}, link)));
    this.#paint();
    if (rows.length === 0) return { tone: "calm", text: "The earlier steps have been pruned." };
  }

  /** @param {Entry[]} entries Oldest first. */
  #rowsOf(entries) {
    return entries.toReversed().map((entry) => {
      const element = h("span", { class: "row" }, summary(entry, false));
      const link = h(
        "a",
        { href: instanceAddress(this.#id, entry.revision) },
        h("span", { class: "ordinal" }, String(entry.revision)),
        element,
        h("span", { class: "aside hint" }, moment(entry.time)),
      );
      return { entry, link, summary: element, isParked: false };
    });
  }
}

/**
 * @param {Entry} entry
 * @param {boolean} isParked Whether the work that it parked still is.
 * @returns {Child}
 */
function summary({ kind, event, from, to, error, cancelled }, isParked) {
  // A parked action has the event of the step that caused it, which did not fail.
  if (error) {
    const [isOver, isSettled] = [kind === "parked" && !isParked, kind === "discarded"];
    return [
      h("span", { class: isOver || isSettled ? "tag" : "tag bad" }, kind),
      h("span", { class: "hint" }, error.code),
      isOver && h("span", { class: "tag good" }, "no longer parked"),
    ];
  }
  const reached = to.filter((state) => !from.includes(state));
  return [
    h("strong", {}, name(event ?? kind)),
    event !== null && kind !== "taken" && h("span", { class: "tag" }, kind),
    reached.length > 0 && ["→", stateTags(reached)],
    cancelled?.map(({ id }) => h("span", { class: "tag warning" }, "cancelled ", name(id))),
  ];
}
