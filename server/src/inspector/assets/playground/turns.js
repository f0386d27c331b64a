// The turns of a simulation, and all that happened in the one that is chosen.

import { button, facts, fill, h } from "../base/dom.js";
import { differences } from "../base/json.js";
import { problemNotice } from "../base/notice.js";
import { actionList, duration, inputText, legible, name, number, stateTags } from "../base/format.js";
import { changeList, literal, memoryTree } from "../parts/memory.js";

/** A send to a list can have thousands of addressees. */
const MOST_LINES = 20;

export class Turns {
  #list = h("ol", { class: "timeline" });
  #details = h("div", { class: "stack close" });
  #memory = memoryTree();
  element = h(
    "div",
    { class: "stack" },
    this.#list,
    this.#details,
    h("h3", {}, "Memory"),
    this.#memory.element,
  );
  #chosen;

  /** @param {(turn: Turn) => void} chosen */
  constructor(chosen) {
    this.#chosen = chosen;
  }

  /** @param {Turn[]} turns */
  show(turns) {
    const rows = turns.map((turn, index) => {
      const result = turn.error ? h("span", { class: "tag bad" }, "refused") : ["→", stateTags(turn.state)];
      const row = button("", () => choose(index), { "data-key": String(index) });
      fill(
        row,
        h("span", { class: "ordinal" }, String(index)),
        h("span", { class: "row" }, h("strong", {}, name(inputText(turn))), result),
        h("span", { class: "aside hint" }, duration(turn.time - turns[0].time)),
      );
      return row;
    });
    const choose = (/** @type {number} */ index) => {
      const turn = turns[index];
      rows.forEach((row, each) => (row.ariaCurrent = each === index ? "step" : null));
      fill(
        this.#details,
        turn.error && problemNotice(turn.error),
        effectsOf(turn),
        turn.parked?.map(problemNotice),
        index > 0 && changeList(differences(turns[index - 1].memory, turn.memory)),
      );
      this.#memory.show(turn.memory);
      this.#chosen(turn);
    };
    fill(
      this.#list,
      rows.toReversed().map((row) => h("li", {}, row)),
    );
    choose(turns.length - 1);
  }
}

/** @param {Turn} turn */
function effectsOf({ actions, notices, sent, deferred, dropped, cancelled, output }) {
  const names = (/** @type {string[] | undefined} */ list) => list && legible(list.join(", "));
  return facts([
    ["Actions", actionList(actions)],
    ["Notices", notices && lines(notices, (notice) => [notice.name, notice.data])],
    ["Sent", sent && lines(sent, sentLine)],
    ["Deferred", names(deferred)],
    ["Dropped", names(dropped)],
    ["Cancelled", names(cancelled)],
    ["Output", output !== undefined && literal(output)],
  ]);
}

/**
 * @param {Sent} sent
 * @returns {[string, Json]}
 */
function sentLine(sent) {
  return "spawn" in sent
    ? [`spawn ${sent.spawn} as ${sent.id}`, sent.input]
    : [`${sent.event} to ${sent.to}`, sent.data];
}

/**
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => [string, Json | undefined]} describe Gives its name and its data.
 * @returns {Child}
 */
function lines(items, describe) {
  const shown = items.slice(0, MOST_LINES).map(describe);
  return [
    shown.map(([text, data = null]) => h("div", {}, name(text), data !== null && [" ", literal(data)])),
    items.length > shown.length && `and ${number(items.length - shown.length)} more`,
  ];
}
