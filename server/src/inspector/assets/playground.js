// The playground: an editor, and the diagram, simulation and model check of what is in it. Nothing is stored.

import { call } from "./api.js";
import { checker } from "./checker.js";
import { Diagram } from "./diagram.js";
import { card, fill, h, hint } from "./dom.js";
import { Editor } from "./editor.js";
import { addressOf, experimentAt } from "./experiment.js";
import { outcome } from "./notice.js";
import { latest, pause } from "./pace.js";
import { Simulator } from "./simulator.js";
import { counted } from "./words.js";

const TYPING_PAUSE = 250;

/**
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function playground(signal) {
  /** @type {Experiment} */
  let experiment = { definition: "", memory: {}, inputs: [] };
  const [nextLoad, nextCheck, nextAddress] = [latest(signal), latest(signal), latest(signal)];
  const [trouble, diagram, verdict] = [outcome(), new Diagram(), h("span")];
  const editor = new Editor(() => check(TYPING_PAUSE));
  const simulator = new Simulator(
    signal,
    (turn) => diagram.mark(turn.state, turn),
    ({ memory, states, inputs }) => keep({ memory, states, inputs }),
  );
  const modelChecker = checker(
    signal,
    () => experiment,
    ({ steps, memory = {} }) => {
      simulator.replay({ inputs: steps, memory: { ...experiment.memory, ...memory }, states: undefined });
      simulator.element.scrollIntoView({ block: "nearest" });
    },
  );
  const results = h("div", { class: "stack", inert: true }, diagram.element, simulator.element);

  /**
   * The address always holds all of it, so a reload loses nothing and a copy of it shows the same.
   * @param {Partial<Experiment>} changes
   */
  async function keep(changes) {
    experiment = { ...experiment, ...changes };
    const signal = nextAddress();
    await pause(TYPING_PAUSE, signal);
    const address = !signal.aborted && (await addressOf(experiment));
    if (address && !signal.aborted) history.replaceState(null, "", address);
  }

  /** @param {number} delay */
  async function check(delay) {
    const options = { signal: nextCheck(), body: { definition: editor.text } };
    keep(options.body);
    modelChecker.forget();
    await pause(delay, options.signal);
    await trouble.of(async () => {
      /** @type {{valid: boolean, diagnostics: Diagnostic[]}} */
      const { valid, diagnostics } = await call(["playground", "check"], options);
      editor.report(diagnostics);
      const errors = diagnostics.filter(({ severity }) => severity === "error");
      fill(
        verdict,
        h(
          "span",
          { class: valid ? "tag good" : "tag bad" },
          valid ? "valid" : counted(errors.length, "error"),
        ),
      );
      // The last good diagram stays, dimmed, so that the page does not jump with each key.
      results.inert = !valid;
      if (!valid) return;
      /** @type {Sketch} */
      const sketch = await call(["playground", "diagram"], options);
      diagram.draw(sketch);
      await simulator.load(experiment, sketch.events);
    });
  }

  return {
    element: h(
      "div",
      { class: "stack" },
      h(
        "div",
        { class: "row" },
        h("h1", {}, "Playground"),
        hint(
          "Nothing here is stored, and no action runs. The address holds the definition and your inputs: copy it to share them.",
        ),
      ),
      trouble.element,
      h(
        "div",
        { class: "columns even" },
        h("div", { class: "stack" }, card("Definition", verdict, editor.element), modelChecker.element),
        results,
      ),
    ),
    update(query) {
      nextAddress();
      nextCheck();
      const signal = nextLoad();
      trouble.of(async () => {
        const loaded = await experimentAt(query, signal);
        signal.throwIfAborted();
        experiment = loaded;
        editor.text = experiment.definition;
        check(0);
      });
    },
  };
}
