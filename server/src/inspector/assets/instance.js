// One instance, live or as it was at a step of its history.

import { agenda } from "./agenda.js";
import { call, isGone } from "./api.js";
import { moment } from "./clock.js";
import { Commands } from "./commands.js";
import { diagnose } from "./diagnosis.js";
import { Diagram } from "./diagram.js";
import { button, card, h, region } from "./dom.js";
import { Events } from "./events.js";
import { keepUp } from "./follow.js";
import { headline } from "./headline.js";
import { memoryTree } from "./memory.js";
import { outcome, prose } from "./notice.js";
import { latest, repeat } from "./pace.js";
import { loadStep, stepCard } from "./step.js";
import { Timeline } from "./timeline.js";

/** @import { Remark } from "./diagnosis.js" */
/** @import { Step } from "./step.js" */

/**
 * @param {string} id
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function instanceView(id, signal) {
  /** @type {Instance | undefined} */
  let present;
  /** @type {Step | undefined} */
  let past;
  /** @type {Map<string, Sketch | undefined>} By definition, since a migration changes it. Empty until it comes. */
  const sketches = new Map();

  const [reading, drawing, recalling, retrying] = [outcome(), outcome(), outcome(), outcome()];
  const [commands, diagram, timeline, memory] = [
    new Commands(id),
    new Diagram(),
    new Timeline(id, signal),
    memoryTree(),
  ];
  const events = new Events(
    (event, data) => commands.send(event, data, present?.revision ?? 0).finally(refresh),
    (event, data) => commands.dryRun(event, data),
  );
  /** @param {Pending} [input] */
  const retry = (input) => retrying.of(() => commands.retry(input).finally(refresh));
  /** @param {Pending} input */
  const remedies = (input) => [
    button("Retry", () => retry(input), { class: "primary", "data-key": String(input.id) }),
    button("Discard", () => retrying.of(() => commands.discard(input).finally(refresh)), {
      "data-key": `discard ${input.id}`,
    }),
  ];

  const lamp = h("span", { class: "lamp" });
  const heading = headline(id, lamp);
  const remarks = region(h("div", { class: "stack close" }), (/** @type {Remark[]} */ remarks) => {
    return remarks.map(({ tone, text }) => h("p", { class: `notice ${tone}` }, prose(text)));
  });
  const step = region(
    h("div"),
    (/** @type {[number | undefined, number]} */ [, newest]) => past && stepCard(past, newest),
  );
  const parked = region(h("div"), (/** @type {[Pending[], boolean]} */ [inputs, isNow]) => {
    const aside = (/** @type {Pending} */ input) => isNow && remedies(input);
    const retryAll = isNow && inputs.length > 1 && button("Retry all", () => retry());
    return inputs.length > 0 && card("Parked", retryAll, agenda(inputs, aside));
  });
  const pending = region(h("div"), (/** @type {[Pending[], boolean]} */ [works, isNow]) => {
    const aside = (/** @type {Pending} */ work) => [dueText(work), isNow && work.error && remedies(work)];
    return works.length > 0 && card("Timers and pending work", null, agenda(works, aside));
  });
  const eventsCard = card("Events", null, events.element);
  const body = h(
    "div",
    { class: "stack", hidden: true },
    remarks.element,
    h(
      "div",
      { class: "columns three" },
      h("div", { class: "stack" }, drawing.element, diagram.element),
      timeline.element,
      h(
        "div",
        { class: "stack" },
        recalling.element,
        step.element,
        parked.element,
        retrying.element,
        eventsCard,
        pending.element,
        card("Memory", null, memory.element),
      ),
    ),
  );

  /** @param {Instance} instance */
  function sketchOf({ definition, revision }) {
    if (!sketches.has(definition)) {
      sketches.set(definition, undefined);
      const load = async () => {
        sketches.set(definition, await call(["instances", id, "diagram"], { signal, query: { revision } }));
        draw();
      };
      // After a failure, the next refresh asks again.
      drawing.of(load).then(() => sketches.get(definition) ?? sketches.delete(definition));
    }
    return sketches.get(definition);
  }

  function draw() {
    body.hidden = !present;
    const shown = past?.instance ?? present;
    if (!present || !shown) return heading.show(null);
    const sketch = sketchOf(shown);
    if (sketch) {
      diagram.draw(sketch);
      const last = past ? past.entry : timeline.newest;
      diagram.mark(shown.state, last?.revision === shown.revision ? last : undefined);
    }
    const active = sketch?.states.filter(({ name }) => shown.state.includes(name)) ?? [];
    const descriptions = active.flatMap(({ description }) => description ?? []);
    heading.show({ ...shown, memory: {}, descriptions });
    const whenPast = `This is how it was at step ${shown.revision} of ${present.revision}.`;
    remarks.show(past ? [{ tone: "calm", text: whenPast }] : diagnose(present));
    step.show([past?.instance.revision, Math.min(present.revision, shown.revision + 1)]);
    parked.show([shown.parked, !past]);
    pending.show([[...shown.timers, ...shown.pending], !past]);
    memory.show(shown.memory);
    eventsCard.hidden = Boolean(past);
    if (!past) events.offer(present.events, sketch?.events ?? []);
  }

  // Attempts and finished work make no revision, so the stream alone would not show them.
  const refresh = repeat(signal, (signal) =>
    reading.of(async () => {
      try {
        present = await call(["instances", id], { signal });
      } catch (error) {
        if (isGone(error)) present = undefined;
        throw error;
      } finally {
        draw();
      }
    }),
  );

  keepUp(id, timeline, lamp, signal, refresh);

  const nextRecall = latest(signal);
  return {
    element: h("div", { class: "stack" }, heading.element, reading.element, body),
    update(query) {
      const [revision, signal] = [query.get("revision"), nextRecall()];
      timeline.choose(revision ? Number(revision) : undefined);
      recalling.of(async () => {
        try {
          past = revision ? await loadStep(id, revision, signal) : undefined;
        } catch (error) {
          if (!signal.aborted) past = undefined;
          throw error;
        } finally {
          draw();
        }
      });
    },
  };
}

/** @param {Pending} work */
function dueText({ kind, due, blocked }) {
  if (blocked) return "until the deadline has run";
  return kind === "deferred"
    ? "until the state changes"
    : h("span", {}, kind === "invoke" ? "start " : "due ", moment(due));
}
