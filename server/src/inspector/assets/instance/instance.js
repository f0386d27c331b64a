// One instance, live or as it was at a step of its history.

import { call } from "../base/api.js";
import { card, h, region } from "../base/dom.js";
import { remarkNotice } from "../base/notice.js";
import { Reading } from "../base/reading.js";
import { Diagram } from "../parts/diagram.js";
import { memoryTree } from "../parts/memory.js";
import { childrenCard, progressCard } from "./children.js";
import { diagnose } from "./diagnosis.js";
import { headline } from "./headline.js";
import { sending } from "./sending.js";
import { loadStep, stepCard } from "./step.js";
import { Timeline } from "./timeline.js";
import { workCards } from "./work.js";

/** @import { Step } from "./step.js" */

/**
 * The instance is polled. A stream would hold one of the six connections that a browser has for all its windows, and
 * would tell nothing of attempts, which make no revision.
 */
const POLL_EVERY = 1000;

/**
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function instanceView(id, signal) {
  /** @type {Inspection | undefined} */
  let present;
  /** @type {string | null} The revision in the address. */
  let chosen = null;
  /** @type {Step | undefined} */
  let past;
  /** @type {Map<string, Sketch | null>} By definition, since a migration changes it. Null if it could not be read. */
  const sketches = new Map();

  const refresh = () => reading.refresh();
  const [diagram, timeline, memory] = [new Diagram(), new Timeline(id, signal), memoryTree()];
  const [events, work] = [sending(() => void refresh(), signal), workCards(refresh)];
  const [progress, children] = [progressCard(), childrenCard(id, signal)];
  const liveness = h("span", { class: "liveness" });
  const heading = headline(id, liveness);
  const remarks = region(h("div", { class: "stack close recalled" }), (/** @type {Remark[]} */ remarks) =>
    remarks.map(remarkNotice),
  );
  const step = region(h("div"), (/** @type {[Step | undefined, number]} */ [step, newest]) => {
    return step && stepCard(step, newest);
  });

  const diagramReading = new Reading(signal, diagram.element);
  const picture = h("div", { class: "stack recalled" }, diagramReading.element, diagram.element);
  const details = h(
    "div",
    { class: "stack recalled" },
    step.element,
    work.parked,
    events.element,
    work.pending,
    progress.element,
    children.element,
    card("Memory", null, memory.element),
  );
  const stepReading = new Reading(signal, remarks.element, picture, details);
  stepReading.changes.addEventListener("change", () => {
    if (stepReading.hasFailed && !past) heading.show(null);
  });
  const body = h(
    "div",
    { class: "stack" },
    h("div", { class: "overlaid" }, remarks.element, stepReading.element),
    h("div", { class: "columns three" }, picture, timeline.element, details),
  );
  const reading = new Reading(signal, body, liveness);
  heading.show(null);
  reading.changes.addEventListener("change", () => {
    liveness.textContent = reading.freshness === "current" ? "live" : "reconnecting";
    if (reading.freshness === "unread") heading.show(null);
  });

  const followSketch = whenChanged((/** @type {string} */ definition, /** @type {number} */ revision) => {
    diagramReading.follow(async (signal) => {
      if (sketches.get(definition)) return;
      try {
        sketches.set(definition, await call(["instances", id, "diagram"], { signal, query: { revision } }));
      } catch (error) {
        sketches.set(definition, null);
        throw error;
      } finally {
        draw();
      }
    });
  });

  /** A past step stays as it is until the id is used again, or its history is redacted. */
  const followStep = whenChanged(() => {
    const revision = chosen;
    past = undefined;
    stepReading.follow(async (signal) => {
      if (revision === null || past) return;
      past = await loadStep(id, revision, signal);
      draw();
    });
  });

  function draw() {
    if (!present) return;
    followStep(`${present.creation} ${chosen} ${chosen && timeline.lastRedaction}`);
    const shown = chosen === null ? present : past?.inspection;
    if (!shown) return;
    const { instance } = shown;
    followSketch(instance.definition, instance.revision);
    const sketch = sketches.get(instance.definition);
    if (sketch) {
      diagram.draw(sketch);
      const last = past ? past.entry : timeline.newest;
      diagram.mark(instance.state, last?.revision === instance.revision ? last : undefined);
    }
    const active = sketch?.states.filter(({ name }) => instance.state.includes(name)) ?? [];
    const descriptions = active.flatMap(({ description }) => description ?? []);
    heading.show({ ...instance, memory: {}, descriptions, isPast: Boolean(past) });
    const newest = present.instance.revision;
    const whenPast = `This is how it was at step ${instance.revision} of ${newest}.`;
    remarks.show(past ? [{ tone: "calm", text: whenPast }] : diagnose(instance));
    step.show([past, Math.min(newest, instance.revision + 1)]);
    work.show(shown, Boolean(past));
    progress.show(shown.progress);
    children.show(past ? undefined : present);
    memory.show(instance.memory);
    // A form that opened before the schemas had come would lack its fields.
    events.element.hidden = Boolean(past) || sketch === undefined;
    if (!past) events.show(present, sketch?.events ?? []);
  }

  reading.follow(async (signal) => {
    /** @type {Inspection} */
    const inspection = await call(["instances", id, "inspection"], { signal });
    await timeline.catchUp(inspection, signal);
    present = inspection;
    draw();
  }, POLL_EVERY);

  return {
    element: h("div", { class: "stack" }, heading.element, reading.element, body),
    update(query) {
      chosen = query.get("revision") || null;
      timeline.choose(chosen === null ? undefined : Number(chosen));
      draw();
    },
  };
}

/**
 * Gives a function that passes a call on only if its first argument is not what it was the last time.
 * @template {unknown[]} Rest
 * @param {(key: string, ...rest: Rest) => void} act
 * @returns {(key: string, ...rest: Rest) => void}
 */
function whenChanged(act) {
  /** @type {string | undefined} */
  let last;
  return (key, ...rest) => {
    if (key === last) return;
    last = key;
    act(key, ...rest);
  };
}
