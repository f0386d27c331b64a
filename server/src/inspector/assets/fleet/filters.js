// Which of a machine's instances are listed: as the address has it, in words, and as controls.

import { button, field, form, h, region } from "../base/dom.js";
import { legible, quoted } from "../base/format.js";

const TIMES = ["1m", "10m", "1h", "1d", "3d", "7d", "30d"];
const COMPARISONS = ["=", "<", "<=", ">", ">="];

/**
 * They have the names of the list's parameters. What is empty is not asked for, and the server judges the rest.
 * @typedef {{state: string, in_state: string, idle: string, parked: string, definition: string, where: string[]}} Filters
 */

/**
 * @param {URLSearchParams} query
 * @returns {Filters}
 */
export function filtersIn(query) {
  const keys = ["state", "in_state", "idle", "definition"];
  const [state, in_state, idle, definition] = keys.map((key) => query.get(key) ?? "");
  const given = query.get("parked") ?? "false";
  const parked = given === "false" ? "" : given || "true";
  return { state, in_state, idle, parked, definition, where: query.getAll("where").filter(Boolean) };
}

/**
 * What goes after "the instances of `order`". It is empty if there is no filter.
 * @param {Filters} filters
 */
export function filtersText({ state, in_state, idle, parked, definition, where }) {
  const parts = [
    state && `in ${quoted(state)}${in_state && ` for ${legible(in_state)}`}`,
    idle && `idle for ${legible(idle)}`,
    parked && "with parked work",
    definition && `of definition ${quoted(definition)}`,
    ...where.map((condition) => `with ${quoted(condition)}`),
  ];
  return parts.filter(Boolean).join(", ");
}

/** @typedef {{states: string[], indexes: string[], definitions: [string, string][]}} Choices Definitions have labels. */

/**
 * Each control is drawn again only when its own choices change, so that a refresh closes no menu and loses no typing.
 * @param {(changes: Partial<Filters>) => void} change
 */
export function filterControls(change) {
  /** @type {string[]} */
  let where = [];
  /** @type {(label: string, key: keyof Filters) => ReturnType<typeof chooser>} */
  const menu = (label, key) => chooser(label, (value) => change({ [key]: value }));
  const [state, inState] = [menu("State", "state"), menu("In it for", "in_state")];
  const [idle, definition] = [menu("Idle for", "idle"), menu("Definition", "definition")];
  const parked = h("input", { type: "checkbox" });
  parked.addEventListener("change", () => change({ parked: parked.checked ? "true" : "" }));

  const adder = region(h("div"), (/** @type {string[]} */ indexes) => {
    const add = (/** @type {string} */ condition) => change({ where: [...new Set([...where, condition])] });
    return indexes.length > 0 && conditionForm(indexes, add);
  });
  const conditions = region(h("div", { class: "row" }), (/** @type {string[]} */ conditions) =>
    conditions.map((condition) =>
      button(`${legible(condition)} ×`, () => change({ where: where.filter((it) => it !== condition) }), {
        class: "tag",
        "aria-label": `Remove ${legible(condition)}`,
      }),
    ),
  );
  const menus = [state, inState, idle, definition].map(({ element }) => element);
  return {
    element: h(
      "div",
      { class: "stack close" },
      h("div", { class: "filters" }, menus, h("label", { class: "row" }, parked, "Parked")),
      adder.element,
      conditions.element,
    ),
    /**
     * @param {Filters} filters
     * @param {Choices} choices
     */
    show(filters, { states, indexes, definitions }) {
      /** @type {(values: string[]) => [string, string][]} */
      const plain = (values) => values.map((value) => [value, value]);
      where = filters.where;
      state.show([filters.state, plain(states)]);
      inState.show([filters.in_state, filters.state ? plain(TIMES) : []]);
      idle.show([filters.idle, plain(TIMES)]);
      definition.show([filters.definition, definitions]);
      parked.checked = filters.parked === "true";
      adder.show(indexes);
      conditions.show(where);
    },
  };
}

/**
 * @param {string} label
 * @param {(value: string) => void} choose
 */
function chooser(label, choose) {
  return region(h("div"), (/** @type {[string, [string, string][]]} */ [chosen, known]) => {
    const choices = [...new Map([["", "any"], ...known])];
    if (!choices.some(([value]) => value === chosen)) choices.push([chosen, chosen]);
    const options = choices.map(([value, text]) =>
      h("option", { selected: value === chosen }, legible(text)),
    );
    const select = h(
      "select",
      { "data-key": label, "aria-label": label, disabled: choices.length === 1 },
      options,
    );
    select.addEventListener("change", () => choose(choices[select.selectedIndex][0]));
    return field(label, select);
  });
}

/**
 * @param {string[]} indexes
 * @param {(condition: string) => void} add
 */
function conditionForm(indexes, add) {
  /** @type {(label: string, choices: string[]) => HTMLSelectElement} */
  const select = (label, choices) =>
    h(
      "select",
      { "aria-label": label },
      choices.map((choice) => h("option", {}, legible(choice))),
    );
  const [index, comparison] = [select("Index", indexes), select("Comparison", COMPARISONS)];
  const value = h("input", {
    "aria-label": "Value",
    required: true,
    pattern: ".*\\S.*",
    spellcheck: "false",
  });
  const submit = () => {
    add(indexes[index.selectedIndex] + comparison.value + value.value.trim());
    value.value = "";
  };
  return form({ class: "condition" }, submit, index, comparison, value, h("button", {}, "Filter"));
}
