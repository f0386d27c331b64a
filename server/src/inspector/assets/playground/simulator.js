// Stepping through a definition on a virtual clock. The server keeps nothing: each request plays all inputs anew.

import { call, Failure } from "../base/api.js";
import { button, card, fill, form, h } from "../base/dom.js";
import { outcome } from "../base/notice.js";
import { latest, queue } from "../base/scheduling.js";
import { duration, inputText, stateTags } from "../base/format.js";
import { agenda, invokeOf } from "../parts/agenda.js";
import { Events } from "../parts/events.js";
import { FormSlot } from "../parts/forms.js";
import { failForm, finishForm, messageForm, setForm } from "./inputs.js";
import { startNotice } from "./start.js";
import { Turns } from "./turns.js";

/** @import { InputForm } from "./inputs.js" */

/**
 * @typedef {object} Owner
 * @property {() => Experiment} experiment
 * @property {(changes: Partial<Experiment>) => void} change Told when the inputs or the start have changed.
 * @property {(turn: Turn | undefined) => void} show Told which turn is looked at.
 */

export class Simulator {
  #start = h("div");
  #errors = outcome();
  #waiting = h("span", { class: "hint", role: "status" });
  #status = h("div", { class: "row" });
  #pending = h("div");
  #forms = new FormSlot();
  #events = new Events(() => ({ send: (event, data) => this.#add({ event, data }) }), { isHarmless: true });
  #run = h("div", { class: "stack" });
  /** @type {Sketch["events"]} */
  #described = [];
  /** Each input is played on top of the one before it, however slow that is. */
  #inOrder = queue(1);
  /** @type {string[]} */
  #underWay = [];
  #nextText;
  /** Fires when the definition's text changes. */
  #signal;
  #owner;
  #turns;

  /**
   * @param {AbortSignal} signal
   * @param {Owner} owner
   */
  constructor(signal, owner) {
    this.#nextText = latest(signal);
    this.#signal = this.#nextText();
    this.#owner = owner;
    this.#turns = new Turns(owner.show);
    const length = h("input", {
      required: true,
      size: "8",
      placeholder: "1h 30m",
      "aria-label": "Time to wait",
    });
    const wait = () => {
      const typed = length.value.trim();
      this.#attempt({ wait: /^\d+$/.test(typed) ? Number(typed) : typed });
    };
    const undo = () => this.#replay("undo", ({ inputs }) => ({ inputs: inputs.slice(0, -1) }));
    const tools = h(
      "div",
      { class: "row" },
      this.#waiting,
      button("Undo", undo, { class: "quiet", "data-repeats": true }),
      button("Restart", () => this.#replay("restart", () => ({ inputs: [] })), { class: "quiet" }),
    );
    fill(
      this.#run,
      this.#status,
      this.#events.element,
      this.#pending,
      h(
        "div",
        { class: "row" },
        form({ class: "row" }, wait, length, h("button", { "data-repeats": true }, "Wait")),
        this.#opener("Set fields", "set", setForm),
        this.#opener("Message from another machine", "message", messageForm),
      ),
      this.#forms.element,
      this.#turns.element,
    );
    this.element = card("Simulation", tools, this.#start, this.#errors.element, this.#run);
  }

  /** Aborts what is under way, and drops the forms and refusals, which were about another text. */
  forget() {
    this.#signal = this.#nextText();
    this.#dropAnswers();
  }

  /** @param {Sketch["events"]} described */
  load(described) {
    this.#described = described;
    return this.#replay("the inputs", () => ({}));
  }

  /**
   * @param {Start} start In place of all of the one before.
   * @param {Input[]} inputs
   */
  startFrom({ memory, states, snapshot }, inputs) {
    return this.#replay("a new start", () => ({ memory, states, snapshot, inputs }));
  }

  #dropAnswers() {
    this.#errors.clear();
    this.#events.reset();
    this.#forms.reset();
  }

  /**
   * @param {string} label
   * @param {(signal: AbortSignal) => Promise<void>} work
   */
  async #enqueue(label, work) {
    const signal = this.#signal;
    const announce = () =>
      fill(this.#waiting, this.#underWay.length > 0 && `Playing ${this.#underWay.join(", ")}…`);
    this.#underWay.push(label);
    announce();
    try {
      await this.#inOrder(async () => {
        signal.throwIfAborted();
        await work(signal);
      });
    } finally {
      this.#underWay.shift();
      announce();
    }
  }

  /**
   * @param {string} label
   * @param {(experiment: Experiment) => Partial<Experiment>} changes They hold even if they cannot be played, so that
   *   Undo always gets somewhere.
   */
  #replay(label, changes) {
    this.#dropAnswers();
    const work = async (/** @type {AbortSignal} */ signal) => {
      this.#owner.change(changes(this.#owner.experiment()));
      const experiment = this.#owner.experiment();
      const showStart = (/** @type {boolean} */ isRefused) =>
        fill(
          this.#start,
          startNotice(experiment, isRefused, () => this.startFrom({}, [])),
        );
      try {
        this.#show(await play(experiment, signal));
        showStart(false);
      } catch (error) {
        if (signal.aborted) throw error;
        this.#run.hidden = true;
        this.#owner.show(undefined);
        const isRefused = error instanceof Failure && error.status !== 0 && error.status !== 503;
        showStart(isRefused);
        if (!isRefused) this.#start.append(button("Play again", () => this.load(this.#described)));
        throw error;
      }
    };
    return this.#errors.of(() => this.#enqueue(label, work));
  }

  /** @param {Input} input */
  #attempt(input) {
    return this.#forms.run(() => this.#add(input));
  }

  /**
   * An input that is refused is not kept.
   * @param {Input} input
   */
  #add(input) {
    this.#events.forgetAnswers();
    this.#forms.forgetAnswers();
    return this.#enqueue(inputText({ ...input, data: undefined }), async (signal) => {
      const experiment = this.#owner.experiment();
      const inputs = [...experiment.inputs, input];
      const run = await play({ ...experiment, inputs }, signal);
      const refusal = run.turns.at(-1)?.error;
      if (refusal) throw new Failure(422, refusal);
      this.#owner.change({ inputs });
      this.#show(run);
    });
  }

  /** @param {Run} run */
  #show({ turns, events, pending, parked }) {
    const { state, time, done } = turns[turns.length - 1];
    this.#run.hidden = false;
    fill(
      this.#status,
      stateTags(state, "active large"),
      done && h("span", { class: "tag" }, "ended"),
      h(
        "span",
        { class: "aside hint" },
        "Clock: ",
        h("strong", {}, duration(time - turns[0].time, Infinity)),
      ),
    );
    this.#events.offer(events, this.#described);
    fill(
      this.#pending,
      agenda(pending, (work) => [this.#controls(work, time), work.error && this.#remedies(work)]),
      agenda(parked, (work) => ["parked", this.#remedies(work)]),
    );
    this.#turns.show(turns);
  }

  /**
   * @param {Pending} work
   * @param {number} now
   * @returns {Child}
   */
  #controls({ id, kind, name, due, blocked }, now) {
    if (kind === "deferred" || blocked) return false;
    if (kind === "invoke") {
      return [
        this.#opener("Finish", `finish ${name}`, () => finishForm(invokeOf(name), this.#described)),
        this.#opener("Fail", `fail ${name}`, () => failForm(invokeOf(name))),
      ];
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

  /**
   * @param {string} text
   * @param {string} subject
   * @param {() => InputForm} make
   */
  #opener(text, subject, make) {
    const open = () =>
      this.#forms.toggle(subject, () => {
        const { fields, label, read } = make();
        return { fields, label, submit: () => this.#add(read()) };
      });
    return button(text, open, { "data-key": subject });
  }
}

/**
 * @param {Experiment} experiment
 * @param {AbortSignal} signal
 * @returns {Promise<Run>}
 */
function play({ definition, memory, states, snapshot, inputs }, signal) {
  return call(["playground", "simulate"], { body: { definition, memory, states, snapshot, inputs }, signal });
}
