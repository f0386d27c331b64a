// xstate's side of the benchmark: five rings of ten states. It prints the nanoseconds that the search took.
import assert from "node:assert/strict";
import { createMachine } from "xstate";
import { getShortestPaths } from "xstate/graph";

/**
 * @param {number} count
 * @param {(index: number) => [string, object]} entry
 */
const numbered = (count, entry) => Object.fromEntries(Array.from({ length: count }, (_, index) => entry(index)));

const machine = createMachine({
  type: "parallel",
  states: numbered(5, (region) => [
    `R${region}`,
    { initial: "S0", states: numbered(10, (place) => [`S${place}`, { on: { [`turn${region}`]: `S${(place + 1) % 10}` } }]) },
  ]),
});

const began = process.hrtime.bigint();
const paths = getShortestPaths(machine);
const nanos = process.hrtime.bigint() - began;
assert.equal(paths.length, 100_000);
console.log(String(nanos));
