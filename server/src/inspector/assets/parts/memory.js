// Memory as a tree, and the changes to it. Only what is open is built, so a large memory costs little.

import { button, fill, h, hint, region } from "../base/dom.js";
import { brief, isObject } from "../base/json.js";

const ROWS_AT_ONCE = 100;
const LONGEST_TEXT = 300;

/** A tree that keeps the same branches open when its data changes. */
export function memoryTree() {
  /** @type {Set<string>} */
  const opened = new Set();
  return region(h("div", { class: "tree" }), (/** @type {Fields} */ memory) => {
    return Object.keys(memory).length > 0 ? rows(Object.entries(memory), "", opened) : hint("It is empty.");
  });
}

/**
 * @param {[string, Json][]} entries
 * @param {string} path
 * @param {Set<string>} opened
 * @returns {Child}
 */
function rows(entries, path, opened) {
  const rest = entries.slice(ROWS_AT_ONCE);
  const more = h("div");
  const showRest = () => fill(more, rows(rest, path, opened));
  if (rest.length > 0)
    more.append(button(`Show more of the other ${rest.length}`, showRest, { class: "quiet" }));
  const first = entries.slice(0, ROWS_AT_ONCE);
  return [first.map(([key, value]) => row(key, value, `${path}/${JSON.stringify(key)}`, opened)), more];
}

/**
 * @param {string} key
 * @param {Json} value
 * @param {string} path
 * @param {Set<string>} opened
 */
function row(key, value, path, opened) {
  const label = [h("bdi", { class: "key" }, key), ": "];
  const entries = Array.isArray(value) || isObject(value) ? Object.entries(value) : [];
  if (entries.length === 0) return h("div", { class: "leaf" }, label, literal(value));
  const summary = h("summary", { "data-key": path }, label, h("bdi", { class: "hint" }, brief(value, 60)));
  const children = h("div", {}, opened.has(path) && rows(entries, path, opened));
  const branch = h("details", { open: opened.has(path) }, summary, children);
  branch.addEventListener("toggle", () => {
    if (!branch.open) opened.delete(path);
    else opened.add(path);
    if (branch.open && !children.firstChild) fill(children, rows(entries, path, opened));
  });
  return branch;
}

/**
 * A value as JSON. A long one is cut until it is asked for.
 * @param {Json} value
 */
export function literal(value) {
  const text = JSON.stringify(value);
  const kind = JSON.isRawJSON(value) ? "number" : typeof value;
  const element = h("bdi", { class: `literal ${kind}` }, brief(value, LONGEST_TEXT));
  if (text.length > LONGEST_TEXT)
    element.append(button("Show all", () => fill(element, text), { class: "quiet" }));
  return element;
}

/** @param {Iterable<import("../base/json.js").Change>} changes */
export function changeList(changes) {
  const items = [];
  for (const { path, before, after } of changes) {
    if (items.length === ROWS_AT_ONCE) {
      items.push(h("li", { class: "hint" }, "and more"));
      break;
    }
    items.push(
      h(
        "li",
        {},
        h("bdi", { class: "key" }, path),
        before !== undefined && h("del", {}, literal(before)),
        before !== undefined && after !== undefined && "→",
        after !== undefined && h("ins", {}, literal(after)),
      ),
    );
  }
  return items.length > 0 ? h("ul", { class: "changes" }, items) : hint("Memory did not change.");
}
