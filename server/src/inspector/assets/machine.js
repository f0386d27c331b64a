// One machine: its diagram with the number of instances in each state, and a list of those that are chosen.

import { go, instanceAddress, machineAddress, playgroundAddress } from "./address.js";
import { call } from "./api.js";
import { moment } from "./clock.js";
import { Diagram } from "./diagram.js";
import { button, card, field, form, h, hint, region, table } from "./dom.js";
import { jsonArea } from "./fields.js";
import { outcome, problemNotice } from "./notice.js";
import { latest, repeat } from "./pace.js";
import { counted, legible, name, number, stateTags } from "./words.js";

const PAGE = 25;
const IDLE_TIMES = ["1m", "10m", "1h", "1d", "7d", "30d"];

/** @typedef {{state: string, idle: string, parked: boolean, cursor: string}} Filters */

/**
 * @param {string} machine
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function machineView(machine, signal) {
  /** @type {Filters} */
  let filters = { state: "", idle: "", parked: false, cursor: "" };
  /** @type {Counts} */
  let counts = { instances: 0, parked: 0, states: {} };
  /** @param {Partial<Filters>} changes */
  const filter = (changes) => go(machineAddress(machine, { ...filters, cursor: "", ...changes }));

  const diagram = new Diagram((state) => filter({ state: state === filters.state ? "" : state }));
  const [reading, listing] = [outcome(), outcome()];
  const description = region(hint(), (/** @type {string} */ text) => text);
  const totals = region(h("span", { class: "row" }), (/** @type {Counts} */ { instances, parked }) => [
    h("span", { class: "tag" }, counted(instances, "instance")),
    parked > 0 &&
      h(
        "a",
        { class: "tag bad", href: machineAddress(machine, { parked: true }) },
        `${number(parked)} parked`,
      ),
  ]);
  const controls = region(
    h("div", { class: "row filters" }),
    (/** @type {[Filters, string[]]} */ [filters, states]) => {
      return filterControls(filters, states, filter);
    },
  );
  const list = region(h("div", { class: "stack" }), (/** @type {Page<Instance>} */ { items, next, damaged }) => [
    damaged?.map(({ error }) => problemNotice(error)),
    items.length > 0
      ? table(["Id", "State", "Last step", "Revision"], items.map(instanceRow))
      : hint("No instance matches."),
    h(
      "div",
      { class: "row" },
      filters.cursor && button("First page", () => filter({})),
      next !== null && button("Next page", () => filter({ cursor: next })),
    ),
  ]);

  const showCounts = () => {
    diagram.count(counts.states);
    diagram.mark(filters.state ? [filters.state] : []);
    controls.show([filters, Object.keys(counts.states)]);
  };
  /** @type {Sketch | undefined} */
  let sketch;
  const draw = async (/** @type {AbortSignal} */ signal) => {
    sketch ??= /** @type {Sketch} */ (await call(["machines", machine, "diagram"], { signal }));
    description.show(sketch.description ?? "");
    diagram.draw(sketch);
    showCounts();
  };
  const count = async (/** @type {AbortSignal} */ signal) => {
    counts = await call(["machines", machine, "counts"], { signal });
    totals.show(counts);
    showCounts();
  };
  repeat(signal, (signal) => reading.of(async () => void (await Promise.all([draw(signal), count(signal)]))));

  const nextList = latest(signal);
  return {
    element: h(
      "div",
      { class: "stack" },
      h(
        "div",
        { class: "row" },
        h("h1", {}, name(machine)),
        totals.element,
        h("a", { class: "aside", href: playgroundAddress({ machine }) }, "Open in the playground"),
      ),
      description.element,
      reading.element,
      h(
        "div",
        { class: "columns" },
        h("div", { class: "stack" }, diagram.element, creation(machine)),
        card("Instances", null, controls.element, listing.element, list.element),
      ),
    ),
    update(query) {
      const [state, idle, cursor] = ["state", "idle", "cursor"].map((key) => query.get(key) ?? "");
      filters = { state, idle, cursor, parked: query.has("parked") };
      showCounts();
      repeat(nextList(), (signal) =>
        listing.of(async () => {
          list.show(await call(["instances"], { signal, query: { machine, ...filters, limit: PAGE } }));
        }),
      );
    },
  };
}

/**
 * @param {Filters} filters
 * @param {string[]} states Those with instances, which may be of an older definition and so not in the diagram.
 * @param {(changes: Partial<Filters>) => void} filter
 */
function filterControls(filters, states, filter) {
  /** @type {(key: "state" | "idle", known: string[]) => HTMLElement} */
  const chooser = (key, known) => {
    const values = [...new Set(["", ...known, filters[key]])];
    const options = values.map((value) =>
      h("option", { selected: value === filters[key] }, legible(value) || "any"),
    );
    const select = h("select", { "data-key": key }, options);
    select.addEventListener("change", () => filter({ [key]: values[select.selectedIndex] }));
    return select;
  };
  const parked = h("input", { type: "checkbox", checked: filters.parked, "data-key": "parked" });
  parked.addEventListener("change", () => filter({ parked: parked.checked }));
  return [
    field("State", chooser("state", states)),
    field("Idle for", chooser("idle", IDLE_TIMES)),
    field("Parked", parked),
  ];
}

/** @param {Instance} instance */
function instanceRow({ id, state, done, stopped, parked, time, revision }) {
  return [
    h("a", { href: instanceAddress(id), "data-key": `instance ${id}` }, name(id)),
    [
      stateTags(state, done ? "" : "active"),
      stopped && [" ", h("span", { class: "tag" }, "stopped")],
      parked.length > 0 && [" ", h("span", { class: "tag bad" }, "parked")],
    ],
    moment(time),
    number(revision),
  ];
}

/** @param {string} machine */
function creation(machine) {
  const id = h("input", { placeholder: "A random one", spellcheck: "false" });
  const [memory, result] = [jsonArea("The memory", {}), outcome()];
  const create = () =>
    result.of(async () => {
      const body = { id: id.value || undefined, memory: memory.read(), by: "inspector" };
      go(instanceAddress((await call(["machines", machine, "instances"], { body })).id));
    });
  return h(
    "details",
    { class: "card" },
    h("summary", {}, "New instance"),
    form(
      { class: "stack" },
      create,
      field("Id", id),
      field("Memory, over the defaults", memory.element),
      h("div", {}, h("button", { class: "primary" }, "Create")),
      result.element,
    ),
  );
}
