// Polls the server for one part of the page, and marks that part as loading, current or stale.

import { isGone } from "./api.js";
import { byServerClock, moment } from "./clock.js";
import { button, h, hint, region } from "./dom.js";
import { problemNotice, problemOf } from "./notice.js";
import { latest, repeat } from "./scheduling.js";

/** Counted from when the request was made, since a slow answer is already old when it comes. */
const CURRENT_FOR = 8000;

/** A request that hangs is given up after this long. It doubles each time, so that a slow one gets through. */
const FIRST_TIMEOUT = 10_000;

/** @typedef {"unread" | "current" | "stale"} Freshness */

export class Reading {
  #notice = region(
    h("div", { class: "stack close", role: "status" }),
    (
      /** @type {{freshness: Freshness, asOf?: number, problem?: Problem}} */ { freshness, asOf, problem },
    ) => [
      freshness === "unread" && !problem && h("div", { class: "waiting" }, hint("Loading…")),
      asOf !== undefined &&
        h(
          "div",
          { class: "notice warning row" },
          h("span", {}, "This is not current. It was read ", moment(byServerClock(asOf)), "."),
          button("Read again", () => this.refresh(), { class: "quiet aside" }),
        ),
      problem && problemNotice(problem),
    ],
  );
  /** Says why the content is missing or old. Put it beside that. */
  element = this.#notice.element;
  /** @type {Freshness} */
  freshness = "unread";
  /** Has a `change` whenever `freshness` or `hasFailed` may have changed. */
  changes = new EventTarget();
  /** @type {number | undefined} By the browser's clock, which a late answer cannot put back. */
  #readAt;
  /** @type {Problem | undefined} */
  #problem;
  #restart = async () => {};
  #nextPoll;
  #content;

  /**
   * @param {AbortSignal} signal
   * @param {...HTMLElement} content Each gets a `data-freshness`, which hides it until it is read and dims it when old.
   */
  constructor(signal, ...content) {
    this.#nextPoll = latest(signal);
    this.#content = content;
    const ticker = setInterval(() => this.#paint(), 1000);
    signal.addEventListener("abort", () => clearInterval(ticker));
    document.addEventListener("visibilitychange", () => this.#paint(), { signal });
    this.#paint();
  }

  /**
   * Starts to poll for something new. The old content is hidden, and a request that is under way is aborted.
   * @param {(signal: AbortSignal) => Promise<void>} read Asks, and fills the content.
   * @param {number} [every]
   */
  follow(read, every) {
    let timeout = FIRST_TIMEOUT;
    this.#readAt = this.#problem = undefined;
    this.#paint();
    const attempt = async (/** @type {AbortSignal} */ signal) => {
      const [began, late] = [Date.now(), AbortSignal.timeout(timeout)];
      try {
        await read(AbortSignal.any([signal, late]));
        if (!signal.aborted) [this.#readAt, this.#problem] = [began, undefined];
      } catch (error) {
        if (!signal.aborted) this.#problem = problemOf(error);
        if (!signal.aborted && isGone(error)) this.#readAt = undefined;
        if (late.aborted) timeout = Math.min(2 * timeout, 8 * FIRST_TIMEOUT);
        throw error;
      } finally {
        this.#paint();
      }
    };
    this.#restart = repeat(this.#nextPoll(), attempt, every);
  }

  /** Reads now, in place of a read that began before something changed. */
  refresh() {
    return this.#restart();
  }

  stop() {
    this.#nextPoll();
  }

  get hasFailed() {
    return this.#problem !== undefined;
  }

  #paint() {
    const [readAt, problem] = [this.#readAt, this.#problem];
    const freshness =
      readAt === undefined ? "unread" : problem || Date.now() - readAt > CURRENT_FOR ? "stale" : "current";
    for (const element of this.#content) element.dataset.freshness = freshness;
    this.freshness = freshness;
    this.#notice.show({ freshness, asOf: freshness === "stale" ? readAt : undefined, problem });
    this.changes.dispatchEvent(new Event("change"));
  }
}
