// The forms for a simulation's inputs other than events.

import { field, h } from "../base/dom.js";
import { legible } from "../base/format.js";
import { dataFields, jsonArea } from "../parts/fields.js";

/** @typedef {{fields: Child, label: string, read: () => Input}} InputForm */

/** @import { Invoke } from "../parts/agenda.js" */

/** @type {Schema} */
const FAILURE = {
  properties: {
    code: { type: "string", default: "action_failed" },
    message: { type: "string", default: "the service failed" },
    permanent: { type: "boolean", description: "if true, there is no further attempt" },
  },
};

/**
 * @param {Invoke} run
 * @param {Sketch["events"]} described
 * @returns {InputForm}
 */
export function finishForm({ name, invoke, index }, described) {
  const { schema } = described.find((event) => event.name === `done.invoke.${invoke}`) ?? {};
  // The schema of an `each` is that of the list of all its results.
  const result = dataFields(index === undefined ? schema : schema?.items);
  return {
    fields: result.element,
    label: `Finish ${legible(name)}`,
    read: () => ({ finish: invoke, index, data: result.read() }),
  };
}

/**
 * @param {Invoke} run
 * @returns {InputForm}
 */
export function failForm({ name, invoke, index }) {
  const failure = dataFields(FAILURE);
  return {
    fields: failure.element,
    label: `Fail ${legible(name)}`,
    read: () => ({ fail: invoke, index, data: failure.read() }),
  };
}

/** @returns {InputForm} */
export function setForm() {
  const fields = jsonArea("The fields", { isReady: true });
  return {
    fields: field("A named guard holds when memory has true under its name.", fields.element),
    label: "Set",
    read: () => ({ set: fields.read() ?? {} }),
  };
}

/** @returns {InputForm} */
export function messageForm() {
  const [name, data] = [h("input", { required: true, spellcheck: "false" }), dataFields(undefined)];
  return {
    fields: [field("Its name, which may be private", name), data.element],
    label: "Receive",
    read: () => ({ message: name.value, data: data.read() }),
  };
}
