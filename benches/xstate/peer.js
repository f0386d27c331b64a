// xstate's side of the benchmark. For each line that holds a count, it sends that many events, and prints
// the nanoseconds that one took.
import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import { createActor, setup } from "xstate";

let calls = 0;

/** @param {string} target */
const leaf = (target) => ({ entry: "count", on: { next: { target, guard: "isPositive" } } });
const region = () => ({
  initial: "Middle",
  states: { Middle: { initial: "A", states: { A: leaf("B"), B: leaf("A") } } },
});

const machine = setup({
  actions: { count: () => void calls++ },
  guards: { isPositive: ({ context }) => context.total > 0 },
}).createMachine({
  context: { total: 40 },
  initial: "Running",
  states: { Running: { type: "parallel", states: { X: region(), Y: region(), Z: region() } } },
});
const actor = createActor(machine).start();

console.log("ready");
for await (const line of createInterface({ input: process.stdin })) {
  const count = Number(line);
  calls = 0;
  const began = process.hrtime.bigint();
  for (let sent = 0; sent < count; sent++) {
    actor.send({ type: "next" });
  }
  const nanos = Number(process.hrtime.bigint() - began);
  assert.equal(calls, 3 * count);
  console.log(nanos / count);
}
