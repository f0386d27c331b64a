// The events of a stored instance. A form is for the revision at which it was opened.

import { button, card, h, region } from "../base/dom.js";
import { prose } from "../base/notice.js";
import { quoted } from "../base/format.js";
import { dryRun } from "../commands/commands.js";
import { perform } from "../commands/outbox.js";
import { Events } from "../parts/events.js";

/** @import { Send } from "../commands/commands.js" */

/**
 * @param {() => void} refresh
 * @param {AbortSignal} signal
 */
export function sending(refresh, signal) {
  /** @type {Inspection} */
  let present;
  let warnOfChange = () => {};

  const events = new Events((clearAnswer) => {
    let seen = present;
    const adopt = () => {
      seen = present;
      clearAnswer?.();
      warnOfChange();
    };
    const warning = region(h("div", { role: "status" }), (/** @type {string | false} */ text) => {
      const label = `Use this form for step ${present.instance.revision}`;
      return text && h("div", { class: "notice warning row" }, h("p", {}, prose(text)), button(label, adopt));
    });
    warnOfChange = () => warning.show(changeBetween(seen, present));
    /** @type {(event: string, data: Json | undefined) => Send} */
    const command = (event, data) => {
      const { id, revision } = seen.instance;
      return { kind: "send", id, creation: seen.creation, event, data, revision };
    };
    return {
      preface: warning.element,
      send: (event, data) => perform(command(event, data), element).finally(refresh),
      dryRun: (event, data) => dryRun(command(event, data), signal),
    };
  });
  const element = card("Events", null, events.element);

  return {
    element,
    /**
     * @param {Inspection} inspection
     * @param {Sketch["events"]} described
     */
    show(inspection, described) {
      if (present && present.creation !== inspection.creation) events.forgetAnswers();
      present = inspection;
      events.offer(present.instance.events, described);
      warnOfChange();
    },
  };
}

/**
 * @param {Inspection} seen
 * @param {Inspection} present
 */
function changeBetween(seen, present) {
  const { revision, state } = present.instance;
  const now = `at step ${revision}, in ${state.map(quoted).join(", ")}`;
  if (seen.creation !== present.creation) {
    return `This form is for an instance that has been deleted. The one that has its id now is ${now}.`;
  }
  const { revision: opened } = seen.instance;
  return (
    opened !== revision && `This form is for step ${opened}, and the instance has moved on. It is ${now}.`
  );
}
