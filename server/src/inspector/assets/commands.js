// What the page can do to a stored instance. Each gives a sentence that says what happened.

import { call, Failure } from "./api.js";
import { legible } from "./words.js";

export class Commands {
  /** The last event that got no clear answer. Sent again it has the same id, so it is applied at most once. */
  #inDoubt = { content: "", key: "" };
  #id;

  /** @param {string} id */
  constructor(id) {
    this.#id = id;
  }

  /**
   * @param {string} event
   * @param {Json | undefined} data
   * @param {number} revision The one on the screen. If the instance has moved on, the event is refused.
   */
  async send(event, data, revision) {
    const body = { event, data, by: "inspector" };
    const content = JSON.stringify(body);
    if (content !== this.#inDoubt.content) this.#inDoubt = { content, key: randomKey() };
    const headers = { "Idempotency-Key": this.#inDoubt.key, "If-Match": `"${revision}"` };
    try {
      /** @type {Entry} */
      const step = await call(["instances", this.#id, "events"], { body, headers });
      this.#inDoubt.content = "";
      return `\`${legible(event)}\` was ${step.kind}, as step ${step.revision}.`;
    } catch (error) {
      if (error instanceof Failure && error.status >= 400 && error.status < 500) this.#inDoubt.content = "";
      throw error;
    }
  }

  /**
   * @param {string} event
   * @param {Json | undefined} data
   */
  async dryRun(event, data) {
    await call(["instances", this.#id, "events"], { body: { event, data }, query: { dry_run: true } });
    return `\`${legible(event)}\` would be accepted. Nothing has changed.`;
  }

  /** @param {Pending} [input] Without one, all that are parked or wait for a retry. */
  async retry(input) {
    await call(["instances", this.#id, "retry"], { body: { input: input?.id } });
    return `${input ? `\`${legible(input.name)}\`` : "Every failed input"} was queued again.`;
  }

  /** @param {Pending} input */
  async discard(input) {
    const what = `\`${legible(input.name)}\``;
    if (!confirm(`Give up ${what}? It will never run.`)) return;
    await call(["instances", this.#id, "discard"], { body: { input: input.id, by: "inspector" } });
    return `${what} was discarded.`;
  }
}

/** `crypto.randomUUID` is missing on a page that is served over plain HTTP. */
function randomKey() {
  const parts = [...crypto.getRandomValues(new Uint32Array(4))].map((part) =>
    part.toString(16).padStart(8, "0"),
  );
  return `inspector-${parts.join("")}`;
}
