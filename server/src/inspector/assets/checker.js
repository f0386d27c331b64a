// Running the model checker, and showing what it found.

import { call } from "./api.js";
import { button, card, field, fill, form, h, hint } from "./dom.js";
import { outcome, prose } from "./notice.js";
import { latest } from "./pace.js";
import { counted, inputText } from "./words.js";

const MOST_STEPS_SHOWN = 12;

/**
 * @param {AbortSignal} signal
 * @param {() => Experiment} current
 * @param {(finding: Finding) => void} play
 */
export function checker(signal, current, play) {
  const [never, reach, eventually] = ["memory.total < 0", "A state", "A state"].map((placeholder) =>
    h("input", { placeholder, spellcheck: "false" }),
  );
  const [trouble, result, nextCheck] = [
    outcome(),
    h("div", { class: "stack", "aria-live": "polite" }),
    latest(signal),
  ];
  const run = () =>
    trouble.of(async () => {
      const given = (/** @type {HTMLInputElement} */ input) => (input.value.trim() ? [input.value] : []);
      const { definition, memory } = current();
      const body = {
        definition,
        memory,
        never: given(never),
        reach: given(reach),
        eventually: given(eventually),
      };
      const signal = nextCheck();
      trouble.clear();
      fill(result, hint("Checking…"));
      try {
        fill(result, report(await call(["playground", "verify"], { body, signal }), play));
      } catch (error) {
        if (!signal.aborted) fill(result);
        throw error;
      }
    });
  return {
    element: card(
      "Model checker",
      null,
      form(
        { class: "row properties" },
        run,
        field("Never true", never),
        field("Can reach", reach),
        field("Always reaches", eventually),
        h("button", { class: "primary" }, "Check"),
      ),
      trouble.element,
      result,
    ),
    /** What was found of one definition says nothing of the next. */
    forget() {
      nextCheck();
      trouble.clear();
      fill(result);
    },
  };
}

/**
 * @param {Verification} verification
 * @param {(finding: Finding) => void} play
 * @returns {Child}
 */
function report({ complete, findings, witnesses, assumptions, stopped, configurations }, play) {
  /** @type {(finding: Finding, tone: string) => HTMLElement} */
  const item = (finding, tone) => {
    const { kind, message, steps, loop_start } = finding;
    const way = steps.slice(0, MOST_STEPS_SHOWN).map(inputText).join(" → ");
    return h(
      "div",
      { class: `notice ${tone}` },
      h("span", { class: "code" }, kind),
      h("p", {}, prose(message)),
      steps.length > 0 &&
        h(
          "div",
          { class: "row" },
          h("code", {}, way, steps.length > MOST_STEPS_SHOWN && " → …"),
          loop_start !== undefined && `and for ever from input ${loop_start + 1}`,
          button("Play", () => play(finding), { class: "aside" }),
        ),
    );
  };
  const found =
    findings.length > 0
      ? counted(findings.length, "finding")
      : complete
        ? "No findings"
        : "Nothing found so far";
  const tone = !complete ? "warning" : findings.length > 0 ? "calm" : "good";
  const unfinished = ` The search is incomplete: ${stopped ?? "see what it assumes"}.`;
  return [
    h(
      "p",
      { class: `notice ${tone}` },
      `${found} in ${counted(configurations, "configuration")}.`,
      !complete && prose(unfinished),
    ),
    findings.map((finding) => item(finding, "bad")),
    witnesses.map((witness) => item(witness, "good")),
    h(
      "details",
      {},
      h("summary", {}, "What it assumes"),
      h(
        "ul",
        {},
        assumptions.map((each) => h("li", {}, prose(each))),
      ),
    ),
  ];
}
