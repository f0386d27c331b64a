// Runs machines in the real xstate. Standard input is a list of jobs, and standard output has a trace for each.
import { readFileSync } from "node:fs";

import { createActor, createMachine, fromPromise } from "xstate";

const XSTATE = JSON.stringify(import.meta.resolve("xstate"));

/** Stops at each deadline, in the order of creation where two are equal. */
class VirtualClock {
  now = 0;
  #timers = new Map();
  #nextId = 1;

  setTimeout(run, delay) {
    this.#timers.set(this.#nextId, { run, due: this.now + delay });
    return this.#nextId++;
  }

  clearTimeout(id) {
    this.#timers.delete(id);
  }

  wait(length) {
    const end = this.now + length;
    for (;;) {
      const [id, timer] = [...this.#timers].sort(([, a], [, b]) => a.due - b.due)[0] ?? [];
      if (!timer || timer.due > end) break;
      this.#timers.delete(id);
      this.now = timer.due;
      timer.run();
    }
    this.now = end;
  }
}

async function load(source) {
  if (source.startsWith("{")) return createMachine(JSON.parse(source));
  const module = source.replace('from "xstate"', `from ${XSTATE}`);
  return (await import(`data:text/javascript,${encodeURIComponent(module)}`)).machine;
}

const forAnyName = (make) => new Proxy({}, { get: (_, name) => make(name) });

async function record({ source, guards, inputs, names }) {
  const [machine, clock, running, trace] = [await load(source), new VirtualClock(), new Map(), []];
  let actions = [];
  const given = { ...machine.implementations };
  const log = (name) => (_, params) => actions.push([name, params?.command ?? ""]);
  const service = fromPromise(({ self }) => new Promise((finish, fail) => running.set(self.id, { finish, fail })));
  Object.assign(machine.implementations, {
    actions: forAnyName((name) => given.actions[name] ?? log(name)),
    guards: forAnyName((name) => given.guards[name] ?? (() => guards[name] === true)),
    actors: forAnyName(() => service),
  });
  machine.options.maxIterations = 200;

  const actor = createActor(machine, { clock });
  actor.subscribe({ error() {} });
  actor.start();
  for (const input of [{}, ...inputs]) {
    if ("event" in input && actor.getSnapshot().status === "active") actor.send({ ...input.data, type: input.event });
    if ("wait" in input) clock.wait(input.wait);
    Object.assign(guards, input.set);
    running.get(input.finish)?.finish(input.data);
    running.get(input.fail)?.fail(input.data);
    // A service's result arrives after a few turns of the queue of promises.
    for (let turn = 0; turn < 3; turn++) await undefined;

    const { status, error, context, output, _nodes } = actor.getSnapshot();
    if (status === "error") {
      if (String(error).includes("Infinite loop")) return null;
      return [...trace, { error: String(error) }];
    }
    const leaves = _nodes.filter((node) => Object.keys(node.states).length === 0);
    const state = leaves.map((node) => (names === "ids" ? node.id : node.path.join("."))).sort();
    trace.push({ state, actions, memory: context, output: output ?? null });
    actions = [];
  }
  return trace;
}

const traces = [];
for (const job of JSON.parse(readFileSync(0, "utf8"))) traces.push(await record(job));
console.log(JSON.stringify(traces));
