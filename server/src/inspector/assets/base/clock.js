// An estimate of the server's clock, and relative times that are updated by it each second.

import { h } from "./dom.js";
import { duration } from "./format.js";

/** The `Date` header has whole seconds and takes a while to arrive, so a smaller difference tells nothing. */
const LEAST_SKEW = 3000;

let skew = 0;

/** An answer that took longer than this says too little of when its header was written. */
const LONGEST_EXCHANGE = 2000;

/**
 * @param {Response} response
 * @param {number} asked When the request was made.
 */
export function setClockBy(response, asked) {
  if (Date.now() - asked > LONGEST_EXCHANGE) return;
  const difference = Date.parse(response.headers.get("Date") ?? "") - Date.now();
  skew = Math.abs(difference) > LEAST_SKEW ? difference : 0;
}

/** @param {number} time By the browser's clock. */
export function byServerClock(time) {
  return time + skew;
}

export function now() {
  return byServerClock(Date.now());
}

/**
 * In UTC, as logs have it.
 * @param {number} time
 */
export function exactly(time) {
  return new Date(time).toJSON()?.replace("T", " ").replace("Z", " UTC") ?? `${time} ms`;
}

/** @param {number} time */
export function moment(time) {
  return h("time", { "data-time": String(time), title: exactly(time) }, relative(time));
}

/** @param {number} time */
function relative(time) {
  const ahead = Math.trunc((time - now()) / 1000) * 1000;
  if (ahead === 0) return "just now";
  return ahead > 0 ? `in ${duration(ahead)}` : `${duration(-ahead)} ago`;
}

setInterval(() => {
  for (const element of document.querySelectorAll("time")) {
    const text = relative(Number(element.dataset.time));
    if (element.textContent !== text) element.textContent = text;
  }
}, 1000);
