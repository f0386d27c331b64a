// Why an instance is where it is, in a sentence or two.

import { now } from "../base/clock.js";
import { counted, quoted } from "../base/format.js";
import { invokeOf } from "../parts/agenda.js";

/** A worker takes up what is due well within this. */
const OVERDUE_AFTER = 10_000;
const MOST_EVENTS = 5;

const either = new Intl.ListFormat("en-GB", { type: "disjunction" });

/**
 * The gravest first. The last says what it waits for.
 * @param {Instance} instance
 * @returns {Remark[]}
 */
export function diagnose({ parked, timers, pending, events, done, stopped }) {
  const works = [...timers, ...pending];
  const ofKind = (/** @type {string} */ kind) => pending.filter((work) => work.kind === kind);
  const failing = works.find((work) => work.error);
  const blocked = works.filter((work) => work.blocked);
  // An invoke is past its time for as long as it runs, and a deferred event waits for a state.
  const overdue = works.find(
    ({ kind, due, blocked }) =>
      kind !== "invoke" && kind !== "deferred" && !blocked && due < now() - OVERDUE_AFTER,
  );

  /** @type {Remark[]} */
  const remarks = [];
  if (parked.length > 0) {
    const others = parked.length > 1 ? ` and ${counted(parked.length - 1, "other input")}` : "";
    const text = `${quoted(parked[0].name)}${others} failed for good, and will not run without a retry.`;
    remarks.push({ tone: "bad", text });
  }
  if (overdue) {
    const text = `${quoted(overdue.name)} is overdue. Its handler is slow, or no worker with this machine's handler is running.`;
    remarks.push({ tone: "warning", text });
  }
  if (failing) {
    const failures = failing.failures > 0 ? `has had ${counted(failing.failures, "failure")}` : "has failed";
    remarks.push({ tone: "warning", text: `${quoted(failing.name)} ${failures}, and is being tried again.` });
  }
  if (blocked.length > 0) {
    const text = `A deadline whose step is failing holds back ${counted(blocked.length, "input")}.`;
    remarks.push({ tone: "warning", text });
  }
  if (stopped) return [...remarks, { tone: "calm", text: "It was stopped, and takes no more events." }];
  if (done) return [...remarks, { tone: "calm", text: "It has ended, and takes no more events." }];

  const named = events.slice(0, MOST_EVENTS).map(quoted);
  if (events.length > MOST_EVENTS) named.push("another");
  const invokes = Map.groupBy(ofKind("invoke"), ({ name }) => invokeOf(name).invoke);
  const awaited = [
    ...[...invokes].map(([invoke, runs]) =>
      runs.length > 1
        ? `${counted(runs.length, "item")} of ${quoted(invoke)}`
        : `the result of ${quoted(runs[0].name)}`,
    ),
    ...ofKind("event")
      .slice(0, 1)
      .map(({ name }) => `the delivery of ${quoted(name)}`),
    ...timers.slice(0, 1).map(({ name }) => `the timer ${quoted(name)}`),
    ...(named.length > 0 ? [`the event ${either.format(named)}`] : []),
  ];
  if (awaited.length > 0) remarks.push({ tone: "calm", text: `It waits for ${awaited.join(", or for ")}.` });
  else if (parked.length === 0) {
    remarks.push({
      tone: "warning",
      text: "It has not ended, but takes no event and has no timer or invoke.",
    });
  }
  return remarks;
}
