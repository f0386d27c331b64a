// Keeping a timeline up with its instance, across broken connections.

import { call, isGone } from "./api.js";
import { repeat } from "./pace.js";
import { openStream } from "./stream.js";
import { entriesBetween, PAGE } from "./timeline.js";

/** An instance that takes thousands of steps a second is still drawn only this often. */
const REDRAW_EVERY = 100;
const RECONNECT_AFTER = 1000;

/**
 * It reports no errors: whatever keeps the stream from opening, reading the instance meets too.
 * @param {string} id
 * @param {import("./timeline.js").Timeline} timeline
 * @param {HTMLElement} lamp Says whether the stream is open.
 * @param {AbortSignal} signal
 * @param {() => void} grown Called when the timeline has more.
 */
export function keepUp(id, timeline, lamp, signal, grown) {
  /** @param {AbortSignal} signal */
  async function follow(signal) {
    /** @type {Instance} */
    const { revision, done } = await call(["instances", id], { signal });
    const behind = revision - (timeline.newest?.revision ?? -Infinity);
    // The stream of an instance that has ended would close at once.
    if (done && behind === 0) return;
    if (behind < 0 || behind > PAGE) {
      timeline.reset(await entriesBetween(id, Math.max(0, revision - PAGE), revision, signal));
      grown();
    }
    const entries = await openStream(id, timeline.newest?.revision ?? revision, signal);
    lamp.textContent = lamp.dataset.state = "live";
    // Reading never waits for drawing, or the timeline would fall ever further behind a busy instance.
    /** @type {Entry[]} */
    const arrived = [];
    const draw = () => {
      if (arrived.length === 0 || signal.aborted) return;
      timeline.append(arrived.splice(0));
      grown();
    };
    try {
      for await (const entry of entries) {
        if (arrived.push(entry) === 1) setTimeout(draw, REDRAW_EVERY);
      }
    } finally {
      draw();
    }
  }

  /** @param {AbortSignal} signal */
  async function followUntilBroken(signal) {
    await follow(signal).catch((error) => isGone(error) && timeline.reset([]));
    lamp.textContent = lamp.dataset.state = "reconnecting";
  }
  repeat(signal, followUntilBroken, () => RECONNECT_AFTER);
}
