// The fields for an event's data, made from its schema. The server judges the data, so nothing here refuses a value.

import { button, field, fill, h } from "../base/dom.js";
import { brief, isObject, parseTyped } from "../base/json.js";

/** @typedef {{element: HTMLElement, read: () => Json | undefined}} Control */

/** @typedef {Control & {typed?: () => string}} Field `typed` is what a field for JSON holds, even if it is no JSON yet. */

/**
 * A field for each property where the schema has some, and always a way to write the JSON by hand.
 * @param {Schema | undefined} schema
 * @returns {Control}
 */
export function dataFields(schema) {
  const example = schema?.examples?.[0] ?? schema?.default;
  const properties = Object.entries(schema?.properties ?? {});
  if (properties.length === 0) return labelled("Data, as JSON", jsonArea("The data", example));

  const examples = new Map(Object.entries(isObject(example) ? example : {}));
  const controls = properties.map(([key, property]) => {
    const isRequired = schema?.required?.includes(key) ?? false;
    const label = [h("bdi", {}, key), " ", h("small", {}, summary(property, isRequired))];
    return { key, ...labelled(label, control(key, property, isRequired, examples.get(key))) };
  });
  /** @type {Control["read"]} */
  let read = () => {
    const given = controls.map(({ key, read }) => [key, read()]).filter(([, value]) => value !== undefined);
    return Object.fromEntries(given);
  };
  const writeByHand = () => {
    const area = jsonArea("The data", example);
    const lines = controls.flatMap(({ key, typed, read }) => {
      const text = typed ? typed() : JSON.stringify(read());
      return text ? [`\n  ${JSON.stringify(key)}: ${text}`] : [];
    });
    area.element.value = `{${lines.join(",")}\n}`;
    area.element.rows = Math.min(lines.length + 2, 12);
    read = area.read;
    fill(element, field("Data, as JSON", area.element));
    area.element.focus();
  };
  const byHand = button("Edit as JSON", writeByHand, { class: "quiet aside" });
  const element = h(
    "div",
    { class: "stack" },
    controls.map((each) => each.element),
    byHand,
  );
  return { element, read: () => read() };
}

/**
 * @param {Child} label
 * @param {Field} control
 */
function labelled(label, control) {
  return { ...control, element: field(label, control.element) };
}

/**
 * @param {Schema} schema
 * @param {boolean} isRequired
 */
function summary({ type, minimum, maximum, description }, isRequired) {
  const range = [
    minimum !== undefined && `from ${brief(minimum)}`,
    maximum !== undefined && `to ${brief(maximum)}`,
  ];
  const kind = [[type].flat().join(" or "), ...range].filter(Boolean).join(" ");
  return [kind, isRequired ? "required" : "optional", description].filter(Boolean).join(" · ");
}

/**
 * An example is only ever a placeholder: nothing is sent that the user did not put in.
 * @param {string} key
 * @param {Schema} schema
 * @param {boolean} isRequired
 * @param {Json | undefined} example
 * @returns {Field}
 */
function control(key, schema, isRequired, example = schema.examples?.[0] ?? schema.default) {
  const choices = schema.enum ?? (schema.type === "boolean" ? [true, false] : undefined);
  if (choices) {
    const element = h(
      "select",
      {},
      h("option"),
      choices.map((choice) => h("option", {}, brief(choice))),
    );
    return { element, read: () => choices[element.selectedIndex - 1] };
  }
  if (schema.type === "string") {
    const element = h("input", { placeholder: typeof example === "string" && example });
    return { element, read: () => (element.value || isRequired ? element.value : undefined) };
  }
  const isNumber = schema.type === "integer" || schema.type === "number";
  // An input of type `number` would round a large integer.
  return isNumber
    ? typedJson(`\`${key}\``, h("input", { placeholder: brief(example) }))
    : jsonArea(`\`${key}\``, example);
}

/**
 * @param {string} what
 * @param {Json | undefined} example
 */
export function jsonArea(what, example) {
  return typedJson(what, h("textarea", { rows: "2", spellcheck: "false", placeholder: brief(example) }));
}

/**
 * @template {HTMLInputElement | HTMLTextAreaElement} Box
 * @param {string} what
 * @param {Box} element
 */
function typedJson(what, element) {
  const typed = () => element.value.trim();
  return { element, typed, read: () => (typed() ? parseTyped(what, element.value) : undefined) };
}
