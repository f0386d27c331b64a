// Stepping through a definition on a virtual clock. The server keeps nothing: each request plays all inputs anew.

import { agenda } from "./agenda.js";
import { call, Failure } from "./api.js";
import { button, card, field, fill, form, h, hint } from "./dom.js";
import { Events } from "./events.js";
import { jsonArea } from "./fields.js";
import { differences } from "./json.js";
import { changeList, memoryTree } from "./memory.js";
import { outcome, problemNotice } from "./notice.js";
import { latest } from "./pace.js";
import { actionList, duration, inputText, legible, name, stateTags } from "./words.js";

export class Simulator {
  #trouble = outcome();
  #status = h("div", { class: "row" });
  #pending = h("div");
  #turns = h("ol", { class: "timeline" });
  #details = h("div", { class: "stack close" });
  #memory = memoryTree();
  #events = new Events((event, data) => this.#add({ event, data }));
  /** @type {Experiment} */
  #experiment = { definition: "", memory: {}, inputs: [] };
  /** @type {Sketch["events"]} */
  #described = [];
  #nextRun;
  #shown;
  #changed;

  /**
   * @param {AbortSignal} signal
   * @param {(turn: Turn) => void} shown Told which turn is looked at.
   * @param {(experiment: Experiment) => void} changed Told when the inputs or the start have changed.
   */
  constructor(signal, shown, changed) {
    this.#nextRun = latest(signal);
    this.#shown = shown;
    this.#changed = changed;
    const length = h("input", {
      required: true,
      size: "8",
      placeholder: "1h 30m",
      "aria-label": "Time to wait",
    });
    const wait = () =>
      this.#attempt({ wait: /^\d+$/.test(length.value) ? Number(length.value) : length.value });
    const fields = jsonArea("The fields", { isReady: true });
    const set = () => this.#trouble.of(() => this.#add({ set: fields.read() ?? {} }));
    const message = h("input", { required: true, spellcheck: "false" });
    const messageData = jsonArea("Its data", { isReady: true });
    const deliver = () => this.#trouble.of(() => this.#add({ message: message.value, data: messageData.read() }));
    const tools = h(
      "div",
      { class: "row" },
      button("Undo", () => this.replay({ inputs: this.#experiment.inputs.slice(0, -1) }), { class: "quiet" }),
      button("Restart", () => this.replay({ inputs: [] }), { class: "quiet" }),
    );
    this.element = card(
      "Simulation",
      tools,
      this.#status,
      this.#events.element,
      this.#pending,
      form({ class: "row" }, wait, length, h("button", {}, "Wait")),
      this.#trouble.element,
      this.#turns,
      this.#details,
      h("h3", {}, "Memory"),
      this.#memory.element,
      h(
        "details",
        {},
        h("summary", {}, "Set fields"),
        form(
          { class: "stack" },
          set,
          field("A named guard holds when memory has true under its name.", fields.element),
          h("div", {}, h("button", {}, "Set")),
        ),
      ),
      h(
        "details",
        {},
        h("summary", {}, "Message from another machine"),
        form(
          { class: "stack" },
          deliver,
          field("Its name, which may be private", message),
          field("Its data", messageData.element),
          h("div", {}, h("button", {}, "Receive")),
        ),
      ),
    );
  }

  /**
   * @param {Experiment} experiment
   * @param {Sketch["events"]} described
   */
  load(experiment, described) {
    this.#experiment = experiment;
    this.#described = described;
    return this.replay({});
  }

  /** @param {Partial<Experiment>} changes They hold even if they cannot be played, so that Undo always gets somewhere. */
  replay(changes) {
    this.#experiment = { ...this.#experiment, ...changes };
    this.#changed(this.#experiment);
    return this.#trouble.of(async () => this.#show(await this.#play(this.#experiment)));
  }

  /**
   * @param {Experiment} body
   * @returns {Promise<Run>}
   */
  #play(body) {
    return call(["playground", "simulate"], { body, signal: this.#nextRun() });
  }

  /** @param {Input} input */
  #attempt(input) {
    return this.#trouble.of(() => this.#add(input));
  }

  /**
   * An input that is refused is not kept.
   * @param {Input} input
   */
  async #add(input) {
    const experiment = { ...this.#experiment, inputs: [...this.#experiment.inputs, input] };
    const run = await this.#play(experiment);
    const refusal = run.turns.at(-1)?.error;
    if (refusal) throw new Failure(422, refusal);
    this.#changed((this.#experiment = experiment));
    this.#trouble.clear();
    this.#show(run);
  }

  /** @param {Run} run */
  #show({ turns, events, pending, parked }) {
    const { state, time, done } = turns[turns.length - 1];
    fill(
      this.#status,
      stateTags(state, "active large"),
      done && h("span", { class: "tag" }, "ended"),
      h("span", { class: "aside hint" }, "Clock: ", h("strong", {}, duration(time, Infinity))),
    );
    this.#events.offer(events, this.#described);
    fill(
      this.#pending,
      agenda(pending, (work) => [this.#controls(work, time), work.error && this.#remedies(work)]),
      agenda(parked, (work) => ["parked", this.#remedies(work)]),
    );
    const rows = turns.map((turn, index) => {
      const result = turn.error ? h("span", { class: "tag bad" }, "refused") : ["→", stateTags(turn.state)];
      const row = button("", () => look(index), { "data-key": String(index) });
      fill(
        row,
        h("span", { class: "ordinal" }, String(index)),
        h("span", { class: "row" }, h("strong", {}, name(inputText(turn))), result),
        h("span", { class: "aside hint" }, duration(turn.time)),
      );
      return row;
    });
    const look = (/** @type {number} */ index) => {
      const turn = turns[index];
      rows.forEach((row, each) => (row.ariaCurrent = each === index ? "step" : null));
      fill(
        this.#details,
        turn.error && problemNotice(turn.error),
        turn.actions.length > 0 && hint(`Actions: ${actionList(turn.actions)}`),
        turn.cancelled && hint(`Cancelled: ${legible(turn.cancelled.join(", "))}`),
        index > 0 && changeList(differences(turns[index - 1].memory, turn.memory)),
      );
      this.#memory.show(turn.memory);
      this.#shown(turn);
    };
    fill(
      this.#turns,
      rows.toReversed().map((row) => h("li", {}, row)),
    );
    look(turns.length - 1);
  }

  /**
   * @param {Pending} work
   * @param {number} now
   * @returns {Child}
   */
  #controls({ id, kind, name, due, blocked }, now) {
    if (kind === "deferred" || blocked) return false;
    if (kind === "invoke") {
      return [this.#button(id, "Finish", { finish: name, data: {} }), this.#button(id, "Fail", { fail: name })];
    }
    const wait = Math.max(0, due - now);
    return this.#button(id, wait > 0 ? `Wait ${duration(wait)}` : "Deliver", { wait });
  }

  /** @param {Pending} work */
  #remedies({ id, name }) {
    return [this.#button(id, "Retry", { retry: name }), this.#button(id, "Discard", { discard: name })];
  }

  /**
   * @param {number} work
   * @param {string} label
   * @param {Input} input
   */
  #button(work, label, input) {
    return button(label, () => this.#attempt(input), { "data-key": `${label} ${work}` });
  }
}
