// A stored instance's parked and pending work, with why it fails, when it is next tried, and the remedies.

import { whileDisabled } from "../base/clicks.js";
import { moment, now } from "../base/clock.js";
import { button, card, h, region } from "../base/dom.js";
import { duration, legible } from "../base/format.js";
import { perform } from "../commands/outbox.js";
import { agenda, invokeOf } from "../parts/agenda.js";
import { FormSlot } from "../parts/forms.js";

/** @import { Target } from "../commands/commands.js" */

/** @typedef {{target: Target, works: Pending[], pastTime?: number}} Shown */

/** @param {() => Promise<void>} refresh */
export function workCards(refresh) {
  const answers = new FormSlot();

  /**
   * @param {string} label
   * @param {"retry" | "discard"} kind
   * @param {Target} target
   * @param {Pending} [piece] Without one, all that is parked or waits for a retry.
   */
  function remedy(label, kind, target, piece) {
    const work = piece && { id: piece.id, name: piece.name, due: piece.due };
    const run = async () => {
      await answers.run(() => perform({ kind, ...target, work }, answers.element));
      await refresh();
    };
    const press = () => {
      const question = `Give up ${legible(work?.name ?? "")} of ${legible(target.id)}? It will never run.`;
      if (kind === "retry" || confirm(question)) whileDisabled(element, run);
    };
    const key = `${kind} ${work?.id}`;
    const element = button(label, press, { class: piece && kind === "retry" && "primary", "data-key": key });
    return element;
  }

  /** @type {(shown: Shown, work: Pending, retryLabel: string) => Child} */
  const remedies = ({ target, pastTime }, work, retryLabel) =>
    pastTime === undefined && [
      remedy(retryLabel, "retry", target, work),
      remedy("Discard", "discard", target, work),
    ];

  const parkedCard = region(h("div"), (/** @type {Shown} */ shown) => {
    const { target, works, pastTime } = shown;
    const retryAll = pastTime === undefined && works.length > 1 && remedy("Retry all", "retry", target);
    return (
      works.length > 0 &&
      card(
        "Parked",
        retryAll,
        agenda(works, (work) => remedies(shown, work, "Retry")),
      )
    );
  });
  const pendingCard = region(h("div"), (/** @type {Shown} */ shown) => {
    const aside = (/** @type {Pending} */ work) => [
      dueText(work, shown.pastTime),
      work.error && remedies(shown, work, "Retry now"),
    ];
    return shown.works.length > 0 && card("Timers and pending work", null, agenda(shown.works, aside));
  });

  /** @type {string | undefined} */
  let shownCreation;
  return {
    parked: h("div", { class: "stack" }, answers.element, parkedCard.element),
    pending: pendingCard.element,
    /**
     * @param {Inspection} inspection
     * @param {boolean} isPast
     */
    show({ instance: { id, parked, timers, pending, time }, creation }, isPast) {
      if (creation !== shownCreation) answers.reset();
      shownCreation = creation;
      const common = { target: { id, creation }, pastTime: isPast ? time : undefined };
      // The progress of an `each` stands for those of its items that are well.
      const isNoteworthy = (/** @type {Pending} */ { kind, name, error }) =>
        error || kind !== "invoke" || invokeOf(name).index === undefined;
      parkedCard.show({ ...common, works: parked });
      pendingCard.show({ ...common, works: [...timers, ...pending].filter(isNoteworthy) });
    },
  };
}

/**
 * @param {Pending} work
 * @param {number | undefined} pastTime That of the step that is shown, if it is a past one.
 */
function dueText({ kind, due, blocked, error }, pastTime) {
  if (blocked) return "until the deadline has run";
  if (kind === "deferred") return "until the state changes";
  if (pastTime !== undefined) {
    return due > pastTime ? `due ${duration(due - pastTime)} after this step` : "due at this step";
  }
  const label = error ? "next attempt " : kind === "invoke" && due <= now() ? "requested " : "due ";
  return h("span", {}, label, moment(due));
}
