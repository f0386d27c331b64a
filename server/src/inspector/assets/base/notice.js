// The boxes that show an error or the outcome of a request.

import { instanceAddress } from "./address.js";
import { Failure, isAborted, NO_ANSWER } from "./api.js";
import { fill, h } from "./dom.js";
import { name } from "./format.js";

/**
 * The library's messages put names in backticks.
 * @param {string} message
 * @returns {Child}
 */
export function prose(message) {
  return message.split(/`([^`]+)`/).map((part, index) => (index % 2 ? h("code", {}, part) : part));
}

/**
 * @param {unknown} error
 * @returns {Problem}
 */
export function problemOf(error) {
  if (error instanceof Failure) return error.problem;
  const { name, message } = /** @type {Error} */ (error);
  return name === "TimeoutError" ? NO_ANSWER : { code: "", message };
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

/** @param {Remark} remark */
export function remarkNotice({ tone, text, address, refusals }) {
  const link = address && [" ", h("a", { href: address }, "Show")];
  return h("div", { class: `notice ${tone}` }, h("p", {}, prose(text), link), refusalList(refusals));
}

/** @param {Remark["refusals"]} refusals */
export function refusalList(refusals = []) {
  const items = refusals.map(({ id, message }) =>
    h("li", {}, h("a", { href: instanceAddress(id) }, name(id)), ": ", prose(message)),
  );
  return items.length > 0 && h("ul", {}, items);
}

/** A place for the outcome of requests, which screen readers announce. */
export function outcome() {
  const element = h("div", { role: "status" });
  let turn = 0;
  return {
    element,
    /** What is under way then shows nothing when it ends. */
    clear() {
      turn++;
      fill(element);
    },
    /**
     * Runs the work, and shows the remark that it gives or else why it failed. Work that was aborted shows nothing.
     * @param {() => Promise<Remark | void>} work
     * @param {string} [waiting] Shown until then.
     */
    async of(work, waiting) {
      const mine = ++turn;
      fill(element, waiting && h("p", { class: "notice calm waiting" }, waiting));
      const shown = await work().then(
        (remark) => (remark ? remarkNotice(remark) : null),
        (error) => !isAborted(error) && problemNotice(problemOf(error)),
      );
      if (mine === turn) fill(element, shown);
    },
  };
}
