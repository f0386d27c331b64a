// One machine: its diagram with the number of instances in each state, and a list of those that are chosen.

import { go, machineAddress, playgroundAddress } from "../base/address.js";
import { call } from "../base/api.js";
import { button, card, h, hint, region } from "../base/dom.js";
import { Reading } from "../base/reading.js";
import { counted, legible, name, number } from "../base/format.js";
import { Diagram } from "../parts/diagram.js";
import { bulkForms } from "./bulk.js";
import { creation } from "./creation.js";
import { filterControls, filtersIn } from "./filters.js";
import { keptCard } from "./kept.js";
import { listing } from "./listing.js";

/** @import { Filters } from "./filters.js" */

/**
 * @param {string} machine
 * @param {AbortSignal} signal
 * @returns {View}
 */
export function machineView(machine, signal) {
  let filters = filtersIn(new URLSearchParams());
  /** @type {Counts | undefined} */
  let counts;
  /** @type {Sketch | undefined} */
  let sketch;
  /** @type {StoredDefinition[]} */
  let definitions = [];

  /** @param {Partial<Filters>} changes */
  function filter(changes) {
    const next = { ...filters, ...changes };
    go(machineAddress(machine, { ...next, in_state: next.state && next.in_state }));
  }
  const toggle = (/** @type {string} */ state) => filter({ state: state === filters.state ? "" : state });

  const [diagram, controls] = [new Diagram(toggle), filterControls(filter)];
  const list = listing(machine, (cursor) => go(machineAddress(machine, { ...filters, cursor })), signal);
  const subject = () => ({ filters, offered: list.events(), described: sketch?.events ?? [] });
  const bulk = bulkForms(machine, subject, () => [list.refresh(), reading.refresh()], signal);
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
  const undrawn = region(h("div", { class: "stack close" }), (/** @type {Undrawn} */ rest) =>
    undrawnOf(rest, toggle),
  );
  diagram.element.append(undrawn.element);

  function draw() {
    const drawn = new Set(sketch?.states.map(({ name }) => name));
    const states = [...new Set([...drawn, ...Object.keys(counts?.states ?? {})])];
    controls.show(filters, {
      states,
      indexes: sketch?.indexes ?? [],
      definitions: definitions.map(definitionChoice),
    });
    if (!sketch || !counts) return;
    description.show(sketch.description ?? "");
    totals.show(counts);
    diagram.draw(sketch);
    const rest = diagram.count(counts.states);
    diagram.mark(filters.state ? [filters.state] : []);
    undrawn.show({
      older: rest.filter(([state]) => !drawn.has(state)),
      others: rest.filter(([state]) => drawn.has(state)),
      hasStateless: hasStateless(sketch, counts),
      chosen: filters.state,
    });
  }

  const reading = new Reading(signal, totals.element, description.element, diagram.element);
  reading.follow(async (signal) => {
    const [newSketch, newCounts] = await Promise.all([
      call(["machines", machine, "diagram"], { signal, query: { unless: sketch?.digest } }),
      call(["machines", machine, "counts"], { signal }),
    ]);
    if (newSketch) definitions = (await call(["machines", machine, "definitions"], { signal })).items;
    [sketch, counts] = [newSketch ?? sketch, newCounts];
    draw();
  });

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
      h(
        "div",
        { class: "columns" },
        h(
          "div",
          { class: "stack" },
          reading.element,
          diagram.element,
          creation(machine),
          keptCard(machine, signal),
        ),
        card("Instances", null, controls.element, bulk.element, list.element),
      ),
    ),
    update(query) {
      if (JSON.stringify(filtersIn(query)) !== JSON.stringify(filters)) bulk.reset();
      filters = filtersIn(query);
      draw();
      list.show(filters, query.getAll("cursor").filter(Boolean));
    },
  };
}

/**
 * @param {StoredDefinition} definition
 * @returns {[string, string]}
 */
function definitionChoice({ id, version, is_current }) {
  return [id, [version, id.slice(0, 8), is_current && "current"].filter(Boolean).join(" · ")];
}

/** @typedef {{older: [string, number][], others: [string, number][], hasStateless: boolean, chosen: string}} Undrawn */

/**
 * The counts for which the diagram has no place.
 * @param {Undrawn} undrawn
 * @param {(state: string) => void} toggle
 * @returns {Child}
 */
function undrawnOf({ older, others, hasStateless, chosen }, toggle) {
  const each = (/** @type {[string, number]} */ [state, count]) =>
    button(`${legible(state)}: ${counted(count, "instance")}`, () => toggle(state), {
      "data-key": state,
      "aria-pressed": String(state === chosen),
    });
  return [
    others.length > 0 && h("div", { class: "row" }, others.map(each)),
    older.length > 0 && h("div", { class: "row" }, hint("Only in older definitions"), older.map(each)),
    hasStateless &&
      hint("The total also has instances that are in no state: stopped children, and any yet to start."),
  ];
}

/**
 * Whether the total is more than the states can account for, by the outermost ones or by the innermost.
 * @param {Sketch} sketch
 * @param {Counts} counts
 */
function hasStateless({ states }, counts) {
  const parents = new Map(states.map(({ name, parent }) => [name, parent]));
  const compound = new Set(parents.values());
  /** @type {(isCounted: (state: string) => boolean) => number} */
  const sum = (isCounted) =>
    Object.entries(counts.states).reduce((sum, [state, count]) => sum + (isCounted(state) ? count : 0), 0);
  const accounted = Math.max(
    sum((state) => parents.get(state) === undefined),
    sum((state) => !compound.has(state)),
  );
  return accounted < counts.instances;
}
