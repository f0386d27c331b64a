// Saying what went wrong, or right.

import { Failure } from "./api.js";
import { h, region } from "./dom.js";

/**
 * The library's messages put names in backticks.
 * @param {string} message
 * @returns {Child}
 */
export function prose(message) {
  return message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? h("code", {}, part) : part));
}

/** @param {Problem} problem */
export function problemNotice({ code, message, violations, problems }) {
  const reasons = violations?.map((violation) => violation.message) ?? problems ?? [];
  return h(
    "div",
    { class: "notice bad" },
    code && h("span", { class: "code" }, code),
    reasons.length > 1
      ? h(
          "ul",
          {},
          reasons.map((reason) => h("li", {}, prose(reason))),
        )
      : h("p", {}, prose(message)),
  );
}

/** A place for the outcome of requests, which screen readers announce. */
export function outcome() {
  const { element, show } = region(h("div", { role: "status" }), (/** @type {Problem | string} */ said) => {
    return typeof said === "string"
      ? said && h("p", { class: "notice good" }, prose(said))
      : problemNotice(said);
  });
  return {
    element,
    clear: () => show(""),
    /**
     * Runs the work, and shows the sentence that it gives or else why it failed. Work that was called off shows nothing.
     * @param {() => Promise<string | void>} work
     */
    async of(work) {
      try {
        show((await work()) ?? "");
      } catch (error) {
        if (error instanceof DOMException && error.name === "AbortError") return;
        show(
          error instanceof Failure
            ? error.problem
            : { code: "", message: /** @type {Error} */ (error).message },
        );
      }
    },
  };
}
