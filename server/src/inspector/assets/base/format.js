// Formats names, numbers, durations and inputs for display.

import { h } from "./dom.js";
import { brief } from "./json.js";

/**
 * A user's name for something. Hidden characters are spelled out, and its direction cannot spill into its neighbours.
 * @param {string} text
 */
export function name(text) {
  return h("bdi", {}, legible(text));
}

/** @param {string} text */
export function legible(text) {
  const hidden = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
  return text.replace(hidden, (character) => `\\u{${character.charCodeAt(0).toString(16)}}`);
}

/**
 * A name within a sentence, which `prose` sets apart.
 * @param {string} text
 */
export function quoted(text) {
  return `\`${legible(text)}\``;
}

/** @param {string[]} states */
export function stateTags(states, tone = "") {
  return h(
    "span",
    { class: "tags" },
    states.map((state) => h("span", { class: `tag ${tone}` }, name(state))),
  );
}

/** @param {number} count */
export function number(count) {
  return count.toLocaleString("en");
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : noun.endsWith("ch") ? "es" : "s"}`;
}

/** @param {[string, string][]} actions */
export function actionList(actions) {
  return legible(actions.map(([type, command]) => (command ? `${type} ${command}` : type)).join(", "));
}

const VERBS = /** @type {const} */ (["finish", "fail", "break", "message", "retry", "discard"]);

/**
 * An input of a simulation, or with none its start.
 * @param {Input} input
 */
export function inputText(input) {
  const { event, wait, set, update, index, data } = input;
  if (wait !== undefined) return `wait ${typeof wait === "number" ? duration(wait, Infinity) : wait}`;
  if (set !== undefined) return `set ${brief(set)}`;
  if (update !== undefined) return `update ${brief(update)}`;
  const verb = VERBS.find((it) => input[it] !== undefined);
  const what = event ?? (verb ? `${verb} ${input[verb] === true ? "all" : input[verb]}` : "start");
  return legible(
    `${what}${index === undefined ? "" : `[${index}]`} ${data === null ? "" : brief(data)}`.trim(),
  );
}

/** @type {[string, number][]} */
const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
  ["ms", 1],
];

/**
 * As definitions write it, such as `1h 30m`, in its largest units.
 * @param {number} millis
 */
export function duration(millis, units = 2) {
  const amounts = UNITS.map(([unit, size], index) => {
    return { unit, amount: Math.floor((millis % (UNITS[index - 1]?.[1] ?? Infinity)) / size) };
  });
  const first = amounts.findIndex(({ amount }) => amount > 0);
  const shown = amounts.slice(first, first + units).filter(({ amount }) => amount > 0);
  return shown.map(({ unit, amount }) => `${amount}${unit}`).join(" ") || "0s";
}
