// What the page can do to stored instances, and how each answer is put into words.

import { instanceAddress, machineAddress } from "../base/address.js";
import { call, Failure, isGone } from "../base/api.js";
import { counted, quoted } from "../base/format.js";
import { entriesBetween } from "../instance/history.js";
import { bulkTitle, checkPreview, runBulk } from "./bulk.js";

/** @import { Bulk } from "./bulk.js" */

/** The author in the history. */
const BY = "inspector";

/**
 * A command is plain data, so that it can be kept through a reload.
 * @typedef {{id: string, creation: string}} Target
 * @typedef {Target & {kind: "send", event: string, data?: Json, revision: number}} Send
 * @typedef {Target & {kind: "retry" | "discard", work?: {id: number, name: string, due: number}}} Remedy
 * @typedef {{kind: "create", machine: string, id?: string, memory?: Json}} Create
 * @typedef {Send | Remedy | Create | Bulk} Command
 */

/**
 * What all the attempts at one command share.
 * @typedef {object} Attempts
 * @property {string} key It is sent with each, so that the command happens once.
 * @property {Command} first
 * @property {Command} last An event may have been sent again for a later revision.
 */

/**
 * @param {Command} command
 * @returns {Remark} What it is, and where to see what became of it.
 */
export function titleOf(command) {
  if (command.kind === "bulk") {
    return {
      tone: "calm",
      text: bulkTitle(command),
      address: machineAddress(command.machine, command.filters),
    };
  }
  if (command.kind === "create") {
    const text = `Creating ${command.id ? quoted(command.id) : `an instance of ${quoted(command.machine)}`}`;
    return { tone: "calm", text, address: machineAddress(command.machine) };
  }
  const verb = { send: "Sending", retry: "Retrying", discard: "Discarding" }[command.kind];
  const what = command.kind === "send" ? `${quoted(command.event)} to` : `${workOf(command)} of`;
  return {
    tone: "calm",
    text: `${verb} ${what} ${quoted(command.id)}`,
    address: instanceAddress(command.id),
  };
}

/**
 * Fails if the command would no longer do what it was meant to. It only reads.
 * @param {Command} command
 * @param {string} key
 */
export async function check(command, key) {
  if (command.kind === "bulk") await checkPreview(command, key);
  else if (command.kind !== "create") await checkTarget(command);
}

/**
 * Makes one attempt, and says what the server did.
 * @param {Command} command
 * @param {string} key
 * @param {boolean} isSecondTry
 * @returns {Promise<Remark>}
 */
export function attempt(command, key, isSecondTry) {
  if (command.kind === "bulk") return runBulk(command, key, BY, isSecondTry);
  if (command.kind === "create") return create(command, key, isSecondTry);
  return command.kind === "send" ? send(command, key, isSecondTry) : remedy(command);
}

/**
 * Finds out, by reading alone, what became of a command that got no answer.
 * @param {Attempts} attempts
 * @param {AbortSignal} signal
 * @returns {Promise<Remark | undefined>} Nothing while it is open. It is bad if the command can no longer happen.
 */
export async function investigate({ key, first, last }, signal) {
  if (first.kind === "send" && last.kind === "send") return findEvent(first, last.revision, key, signal);
  if (first.kind === "retry" || first.kind === "discard") return findRemedy(first, signal);
  if (first.kind !== "create") return undefined;
  const id = first.id ?? key;
  await call(["instances", id], { signal });
  const text = `${quoted(id)} ${first.id ? "exists now" : "was created"}.`;
  return { tone: "good", text, address: instanceAddress(id) };
}

/**
 * @param {Send} command
 * @param {AbortSignal} [signal]
 */
export async function dryRun(command, signal) {
  const { id, event, data, revision } = command;
  await checkTarget(command, signal);
  const options = { signal, body: { event, data }, query: { dry_run: true }, headers: ifMatch(revision) };
  await call(["instances", id, "events"], options).catch(explainStale(event, revision));
  return good(`${quoted(event)} would be accepted. Nothing has changed.`);
}

/**
 * @param {Send} command
 * @param {string} key
 * @param {boolean} isSecondTry
 * @returns {Promise<Remark>}
 */
async function send({ id, event, data, revision }, key, isSecondTry) {
  const options = {
    body: { event, data, by: BY },
    headers: { "Idempotency-Key": key, ...ifMatch(revision) },
  };
  /** @type {Entry & {repeat?: boolean}} */
  const step = await call(["instances", id, "events"], options).catch(explainStale(event, revision));
  // When a connection breaks, the browser may repeat a request by itself. To the reader, that is the first try.
  if (!step.repeat || !isSecondTry)
    return good(`${quoted(event)} was ${step.kind}, as step ${step.revision}.`);
  const text =
    `This was a repeat, and has changed nothing: the ${quoted(event)} whose answer was lost is step ` +
    `${step.revision}. To make it happen a second time, send it again.`;
  return { tone: "warning", text };
}

/**
 * An event is sent for one revision, so the step after that is either the event or the proof that it never will be.
 * @param {Send} first
 * @param {number} lastRevision
 * @param {string} key
 * @param {AbortSignal} signal
 * @returns {Promise<Remark | undefined>}
 */
async function findEvent(first, lastRevision, key, signal) {
  const steps = await entriesBetween(first.id, first.revision, lastRevision + 1, signal);
  await checkTarget(first, signal);
  const step = steps.find(({ event_id }) => event_id === key);
  if (step) return good(`Its answer was lost, but it is in the history as step ${step.revision}.`);
  if (steps.length <= lastRevision - first.revision) return undefined;
  return { tone: "bad", text: "It did not happen, and now cannot: another step came first." };
}

/**
 * @param {Remedy} command
 * @returns {Promise<Remark>}
 */
async function remedy(command) {
  const { kind, id, work } = command;
  const body = { input: work?.id, by: kind === "discard" ? BY : undefined };
  /** @type {{retried?: number, discarded?: number}} */
  const { retried, discarded } = await call(["instances", id, kind], { body }).catch((error) =>
    isGone(error) ? {} : Promise.reject(error),
  );
  if (discarded) return good(`${workOf(command)} was discarded.`);
  if (retried && work) return good(`${quoted(work.name)} was queued again.`);
  if (retried) return good(`Queued again: ${counted(retried, "piece")} of work.`);
  const text = `Nothing was done: ${workOf(command)} is being tried, or has been retried or discarded already.`;
  return { tone: "warning", text };
}

/**
 * A retry leaves no entry in the history, so all that can be known is whether the work still stands as it did.
 * @param {Remedy} command
 * @param {AbortSignal} signal
 * @returns {Promise<Remark | undefined>}
 */
async function findRemedy(command, signal) {
  const { work } = command;
  const { parked, timers, pending } = (await checkTarget(command, signal)).instance;
  const piece = [...parked, ...timers, ...pending].find(({ id }) => id === work?.id);
  if (!work || (piece && (command.kind === "discard" || piece.due === work.due))) return undefined;
  const text = `Its answer was lost, but ${quoted(work.name)} ${piece ? "has been tried again since" : "is no longer parked or waiting"}.`;
  return { tone: "calm", text };
}

/**
 * Without an id of the user's, the key is the id, so that a second attempt finds the first one's instance.
 * @param {Create} command
 * @param {string} key
 * @param {boolean} isSecondTry
 * @returns {Promise<Remark>}
 */
async function create({ machine, id, memory }, key, isSecondTry) {
  const [name, address] = [quoted(id ?? key), instanceAddress(id ?? key)];
  try {
    await call(["machines", machine, "instances"], { body: { id: id ?? key, memory, by: BY } });
  } catch (error) {
    if (id || !(error instanceof Failure) || error.problem.code !== "already_exists") throw error;
    const text = `This was a repeat, and has made nothing new: the attempt whose answer was lost created ${name}.`;
    if (isSecondTry) return { tone: "warning", text, address };
  }
  return { ...good(`${name} was created.`), address };
}

/**
 * Revisions and the numbers of work start again in a new instance with the same id, so they cannot tell it apart.
 * @param {Target} target
 * @param {AbortSignal} [signal]
 */
async function checkTarget({ id, creation }, signal) {
  /** @type {Inspection} */
  const present = await call(["instances", id, "inspection"], { signal });
  if (present.creation === creation) return present;
  const message = `${quoted(id)} has been deleted and created again. This was meant for the earlier one, so it was not sent.`;
  throw new Failure(412, { code: "conflict", message });
}

/**
 * @param {string} event
 * @param {number} revision
 * @returns {(error: unknown) => never}
 */
function explainStale(event, revision) {
  return (error) => {
    if (!(error instanceof Failure) || error.status !== 412) throw error;
    const message = `${quoted(event)} was refused, because the instance has moved on from step ${revision}, which this form is for.`;
    throw new Failure(412, { code: error.problem.code, message });
  };
}

/** @param {number} revision */
function ifMatch(revision) {
  return { "If-Match": `"${revision}"` };
}

/** @param {Remedy} command */
function workOf({ work }) {
  return work ? quoted(work.name) : "the failed work";
}

/**
 * @param {string} text
 * @returns {Remark}
 */
function good(text) {
  return { tone: "good", text };
}
