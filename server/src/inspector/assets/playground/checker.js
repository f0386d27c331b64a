// Running the model checker, and showing what it found.

import { call } from "../base/api.js";
import { button, card, field, fill, form, h } from "../base/dom.js";
import { isObject, parseTyped } from "../base/json.js";
import { outcome, prose } from "../base/notice.js";
import { latest } from "../base/scheduling.js";
import { counted, inputText } from "../base/format.js";

const MOST_STEPS_SHOWN = 12;

/**
 * @typedef {object} Owner
 * @property {() => string} definition
 * @property {(properties: Properties) => void} change Told when one is edited.
 * @property {(memory: Fields, inputs: Input[]) => void} play
 */

/**
 * It always searches from the machine's own start, whatever the simulation starts from.
 * @param {AbortSignal} signal
 * @param {Owner} owner
 */
export function checker(signal, owner) {
  const input = (/** @type {string} */ placeholder) => h("input", { placeholder, spellcheck: "false" });
  const inputs = {
    never: input("memory.total < 0"),
    reach: input("A state"),
    eventually: input("A state"),
    memory: input("The defaults"),
  };
  const [errors, result] = [outcome(), h("div", { class: "stack", "aria-live": "polite" })];
  const nextCheck = latest(signal);

  /** What was found of one definition or property says nothing of the next. */
  function forget() {
    errors.clear();
    fill(result);
    return nextCheck();
  }

  /** @param {AbortSignal} signal */
  async function verify(signal) {
    const given = (/** @type {HTMLInputElement} */ { value }) => (value.trim() ? [value.trim()] : []);
    const [never, reach, eventually] = [inputs.never, inputs.reach, inputs.eventually].map(given);
    const memory = parseTyped("The starting memory", given(inputs.memory)[0] ?? "{}");
    if (!isObject(memory)) throw new Error('The starting memory is no object. Write it as `{"total": 40}`.');
    const body = { definition: owner.definition(), memory, never, reach, eventually };
    const verification = await call(["playground", "verify"], { body, signal });
    const play = (/** @type {Finding} */ finding) =>
      owner.play({ ...memory, ...finding.memory }, finding.steps);
    fill(result, report(verification, play));
  }

  const run = () => {
    const signal = forget();
    errors.of(() => verify(signal), "Checking…");
  };
  const fields = form(
    { class: "row properties" },
    run,
    field("Never true", inputs.never),
    field("Can reach", inputs.reach),
    field("Always reaches", inputs.eventually),
    field("Starting memory", inputs.memory),
    h("button", { class: "primary" }, "Check"),
  );
  fields.addEventListener("input", () => {
    forget();
    owner.change(Object.fromEntries(Object.entries(inputs).map(([key, { value }]) => [key, value])));
  });
  return {
    element: card("Model checker", null, fields, errors.element, result),
    forget,
    /** @param {{[key: string]: string | undefined}} properties */
    fill(properties) {
      for (const [key, input] of Object.entries(inputs)) input.value = properties[key] ?? "";
    },
  };
}

/**
 * @param {Verification} verification
 * @param {(finding: Finding) => void} play
 * @returns {Child}
 */
function report({ complete, sampled = [], findings, witnesses, assumptions, stopped, configurations }, play) {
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
  const tone = !complete || sampled.length > 0 ? "warning" : findings.length > 0 ? "calm" : "good";
  const unfinished = ` The search is incomplete: ${stopped ?? "see what it assumes"}.`;
  return [
    h(
      "p",
      { class: `notice ${tone}` },
      `${found} in ${counted(configurations, "configuration")}.`,
      !complete && prose(unfinished),
      sampled.length > 0 &&
        prose(` This is no proof, as only some values were tried of: ${sampled.join(", ")}.`),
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
