// Every command goes out through here. It is written down before it is sent, and stays until its outcome is known and
// has been shown, so that neither a lost answer nor a reload nor a change of view can repeat it or hide it.

import { Failure } from "../base/api.js";
import { parse } from "../base/json.js";
import { problemOf } from "../base/notice.js";
import { attempt, check, investigate, titleOf } from "./commands.js";

/** @import { Attempts, Command } from "./commands.js" */

/**
 * @typedef {object} Status
 * @property {boolean} [isSending]
 * @property {boolean} [mayHaveHappened] An attempt got no answer. An equal command is then sent with the same key.
 * @property {Remark} [outcome] For the reader, who has not been told yet.
 * @typedef {Attempts & Status} Item
 */

const STORAGE_KEY = `commands for ${new URL("..", import.meta.url)}`;

/** After these, the step may have been committed all the same. */
const INCONCLUSIVE = ["store_unavailable", "internal", "shutting_down"];

/** @type {Item[]} An attempt that a reload has cut off is one with no answer. */
export const items = parse(sessionStorage.getItem(STORAGE_KEY) ?? "[]").map((/** @type {Item} */ item) => {
  return { ...item, isSending: false, mayHaveHappened: item.mayHaveHappened || item.isSending };
});

/** Has a `change` whenever the items have. */
export const changes = new EventTarget();

function save() {
  changes.dispatchEvent(new Event("change"));
  sessionStorage.setItem(STORAGE_KEY, JSON.stringify(items));
}

/** @param {Item} item */
export function dismiss(item) {
  if (items.includes(item)) items.splice(items.indexOf(item), 1);
  save();
}

/**
 * @param {Command} command
 * @param {HTMLElement} [origin] Where the caller shows the outcome. If that is out of sight by then, it is kept here.
 * @returns {Promise<Remark>}
 */
export async function perform(command, origin) {
  const item = itemFor(command);
  let isSent = false;
  /** @type {Remark} */
  let outcome;
  try {
    Object.assign(item, { last: command, isSending: true });
    save();
    await check(command, item.key);
    isSent = true;
    outcome = await attempt(command, item.key, Boolean(item.mayHaveHappened));
  } catch (error) {
    const isLost = isSent && isInconclusive(error);
    item.mayHaveHappened ||= isLost;
    const problem = problemOf(error);
    // That this attempt was refused says nothing of an earlier one.
    if (item.mayHaveHappened) release(item);
    else conclude(item, { tone: "bad", text: `It failed: ${problem.message}` }, origin);
    if (!isLost) throw error;
    const message = `${problem.message} What is known of this command is at the foot of the page.`;
    throw new Failure(0, { code: problem.code, message });
  }
  conclude(item, outcome, origin);
  return outcome;
}

/**
 * Looks into each command that got no answer. One that cannot be looked into stays in doubt.
 * @param {AbortSignal} signal
 */
export async function investigateAll(signal) {
  for (const item of items.filter(isInDoubt)) {
    const { last } = item;
    const outcome = await investigate(item, signal).catch(() => undefined);
    if (!outcome || !isInDoubt(item) || item.last !== last) continue;
    // Until the reader has taken note that it happened, an equal command is likely meant as a second try.
    Object.assign(item, { outcome, mayHaveHappened: outcome.tone === "good" });
    save();
  }
}

/** @param {Item} item */
export function isInDoubt({ mayHaveHappened, isSending, outcome }) {
  return Boolean(mayHaveHappened && !isSending && !outcome);
}

/**
 * The key that the command would be sent with now, or one as new as that.
 * @param {Command} command
 */
export function keyFor(command) {
  return unsettledLike(command)?.key ?? randomUuid();
}

/** @param {Command} command */
function unsettledLike(command) {
  const content = (/** @type {Command} */ command) =>
    JSON.stringify({ ...command, revision: undefined, previewed: undefined });
  return items.find(
    (item) => (item.isSending || item.mayHaveHappened) && content(item.first) === content(command),
  );
}

/** @param {Command} command */
function itemFor(command) {
  const equal = unsettledLike(command);
  if (equal?.isSending) throw new Error(`${titleOf(command).text} is still under way. Wait for its answer.`);
  if (equal) return equal;
  /** @type {Item} */
  const item = { key: randomUuid(), first: command, last: command };
  items.push(item);
  return item;
}

/** @param {Item} item */
function release(item) {
  item.isSending = false;
  save();
}

/**
 * @param {Item} item
 * @param {Remark} outcome
 * @param {HTMLElement | undefined} origin
 */
function conclude(item, outcome, origin) {
  if (origin?.checkVisibility({ visibilityProperty: true })) return dismiss(item);
  Object.assign(item, { outcome, mayHaveHappened: false });
  release(item);
}

/** @param {unknown} error */
function isInconclusive(error) {
  if (error instanceof SyntaxError) return true;
  return error instanceof Failure && (error.status === 0 || INCONCLUSIVE.includes(error.problem.code));
}

/** `crypto.randomUUID` is missing on a page that is served over plain HTTP. */
function randomUuid() {
  const digit = () => crypto.getRandomValues(new Uint8Array(1))[0] % 16;
  return "xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".replace(/[xy]/g, (place) =>
    (place === "x" ? digit() : 8 + (digit() % 4)).toString(16),
  );
}
