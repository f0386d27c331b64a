// The playground: an editor, and the diagram, simulation and model check of what is in it. Nothing is stored.

import { playgroundAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { button, card, fill, h, hint } from "../base/dom.js";
import { outcome } from "../base/notice.js";
import { latest, pause } from "../base/scheduling.js";
import { counted } from "../base/format.js";
import { Diagram } from "../parts/diagram.js";
import { checker } from "./checker.js";
import { Editor } from "./editor.js";
import { addressOf, experimentAt, keepDraft } from "./experiment.js";
import { Simulator } from "./simulator.js";

const TYPING_PAUSE = 250;

/**
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function playground(signal) {
  /** @type {Experiment} */
  let experiment = { definition: "", inputs: [] };
  const [nextLoad, nextCheck, nextAddress] = [latest(signal), latest(signal), latest(signal)];
  const [errors, diagram, verdict] = [outcome(), new Diagram(), h("span", { role: "status" })];
  const editor = new Editor(() => check(TYPING_PAUSE));
  const simulator = new Simulator(signal, {
    experiment: () => experiment,
    change: keep,
    show: (turn) => diagram.mark(turn?.state ?? [], turn),
  });
  const modelChecker = checker(signal, {
    definition: () => experiment.definition,
    change: (properties) => keep({ properties }),
    play(memory, inputs) {
      simulator.startFrom({ memory }, inputs);
      simulator.element.scrollIntoView({ block: "nearest" });
    },
  });
  const results = h("div", { class: "stack", inert: true }, diagram.element, simulator.element);
  const columns = h(
    "div",
    { class: "columns even" },
    h("div", { class: "stack" }, card("Definition", verdict, editor.element), modelChecker.element),
    results,
  );

  /**
   * The address always holds all of it, so a reload loses nothing and a copy of it shows the same.
   * @param {Partial<Experiment>} changes
   */
  async function keep(changes) {
    experiment = { ...experiment, ...changes };
    keepDraft(experiment);
    const signal = nextAddress();
    await pause(TYPING_PAUSE, signal);
    const address = !signal.aborted && (await addressOf(experiment));
    if (address && !signal.aborted) history.replaceState(null, "", address);
  }

  /** All that was said of the text goes with it. The last diagram stays, dimmed, so that the page does not jump. */
  function forget() {
    errors.clear();
    modelChecker.forget();
    simulator.forget();
    fill(verdict, h("span", { class: "tag" }, "checking…"));
    results.inert = true;
    return nextCheck();
  }

  /** @param {number} delay */
  async function check(delay) {
    const options = { signal: forget(), body: { definition: editor.text } };
    keep(options.body);
    await pause(delay, options.signal);
    if (options.signal.aborted) return;
    await errors.of(async () => {
      try {
        await judge(options);
      } catch (error) {
        const again = button("Check again", () => check(0), { class: "quiet" });
        if (!options.signal.aborted) fill(verdict, again);
        throw error;
      }
    });
  }

  /** @param {{signal: AbortSignal, body: object}} options */
  async function judge(options) {
    /** @type {{valid: boolean, diagnostics: Diagnostic[]}} */
    const { valid, diagnostics } = await call(["playground", "check"], options);
    editor.report(diagnostics);
    const count = diagnostics.filter(({ severity }) => severity === "error").length;
    fill(
      verdict,
      h("span", { class: `tag ${valid ? "good" : "bad"}` }, valid ? "valid" : counted(count, "error")),
    );
    if (!valid) return;
    /** @type {Sketch} */
    const sketch = await call(["playground", "diagram"], options);
    diagram.draw(sketch);
    await simulator.load(sketch.events);
    if (!options.signal.aborted) results.inert = false;
  }

  return {
    element: h(
      "div",
      { class: "stack" },
      h(
        "div",
        { class: "row" },
        h("h1", {}, "Playground"),
        hint("Nothing here is stored, and no action runs. The address holds your work: copy it to share it."),
        h("a", { class: "aside", href: playgroundAddress({ sample: true }) }, "Open the sample"),
      ),
      errors.element,
      columns,
    ),
    update(query) {
      nextAddress();
      forget();
      columns.hidden = true;
      const signal = nextLoad();
      errors.of(async () => {
        const loaded = await experimentAt(query, signal);
        signal.throwIfAborted();
        experiment = loaded;
        editor.text = experiment.definition;
        modelChecker.fill(experiment.properties ?? {});
        columns.hidden = false;
        check(0);
      }, "Loading…");
    },
  };
}
