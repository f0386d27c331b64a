// What is shown is current, or is marked as not.

import assert from "node:assert/strict";

import { hold, refuse } from "./network.js";
import {
  card,
  countdown,
  COUNTER,
  create,
  define,
  giveToken,
  hasTexts,
  inBrowser,
  isIn,
  photograph,
  press,
  request,
  send,
  setHidden,
  shows,
  steps,
  TOKEN,
  visit,
} from "./support.js";

const door = (...states) => ({
  states: states.map((name) => ({ name })),
  transitions: states.slice(1).map((to, index) => ({ from: states[index], event: "next", to })),
});

inBrowser("a filter that hangs or fails has none of the last filter's rows", async (open) => {
  await define("gate", door("Shut", "Open"));
  for (const id of ["gate-1", "gate-2"]) await create("gate", id);
  await send("gate-2", "next");
  const page = await open("#/machines/gate?state=Shut");
  await hasTexts(page.locator("td a"), ["gate-1"]);
  const slow = await hold(page, /instances\?.*state=Open/);
  await page.getByLabel("State", { exact: true }).selectOption("Open");
  await shows(card(page, "Instances"), "Loading…");
  await hasTexts(page.locator("td a"), []);
  slow.release();
  await hasTexts(page.locator("td a"), ["gate-2"]);

  await visit(page, "#/machines/gate?state=Ajar");
  await shows(card(page, "Instances"), "unknown_state");
  await hasTexts(page.locator("td a"), []);
  await hasTexts(card(page, "Instances").locator(".pager > span"), [""]);
});

inBrowser("however long the token took to type, the page refreshes at its usual pace", async (open) => {
  await define("patient", door("Shut"));
  const page = await open("#/machines/patient", null);
  await page.clock.install();
  await page.reload();
  await page.getByRole("dialog").waitFor();
  await page.clock.fastForward("05:00");
  await giveToken(page, TOKEN);
  await shows(page, "0 instances");
  await create("patient", "patient-1");
  await shows(page, /^1 instance$/);
});

inBrowser(
  "a new definition is drawn, and states that only older ones have are counted beside it",
  async (open) => {
    await define("hatch", door("Shut", "Ajar"));
    for (const id of ["hatch-1", "hatch-2", "hatch-3"]) await create("hatch", id);
    for (const id of ["hatch-2", "hatch-3"]) await send(id, "next");
    const page = await open("#/machines/hatch");
    await hasTexts(page.locator(".sw-state > title"), ["Shut", "Ajar"]);
    await define("hatch", door("Shut", "Open"));
    await hasTexts(page.locator(".sw-state > title"), ["Shut", "Open"]);
    await shows(card(page, "Diagram"), "Only in older definitions");
    await press(page, "Ajar: 2 instances");
    await hasTexts(page.locator("td a"), ["hatch-2", "hatch-3"]);
    await photograph(page, "older");
  },
);

inBrowser("a machine whose count fails or hangs stops no other's", async (open) => {
  for (const machine of ["a-broken", "a-hung", "a-sound"]) await define(machine, door("Shut"));
  const page = await open("#/playground");
  await refuse(page, "**/a-broken/counts", "its rows are damaged");
  await hold(page, "**/a-hung/counts");
  await visit(page, "#/");
  const of = (machine) => page.locator(".machines > .card", { hasText: machine });
  await shows(of("a-broken"), "its rows are damaged");
  await shows(of("a-hung"), "Loading…");
  await create("a-sound", "sound-1");
  await shows(of("a-sound"), "1 instance");
});

inBrowser("an instance whose reads stall is no longer live, and catches up when they go on", async (open) => {
  await define("counter", COUNTER);
  await create("counter", "stalled");
  const page = await open("#/instances/stalled");
  await shows(page, /^live$/);
  const stall = await hold(page, "**/stalled/**");
  await stall.reached;
  await send("stalled", "add");
  await shows(page, "This is not current.");
  await hasTexts(page.locator(".liveness"), ["reconnecting"]);
  await photograph(page, "stale");
  stall.release();
  await hasTexts(steps(page), countdown(2, 1));
  await shows(page, /^live$/);
});

inBrowser("a hidden tab catches up when it is shown, even if its id has been used again", async (open) => {
  await define("counter", COUNTER);
  await create("counter", "reused");
  await send("reused", "add");
  const page = await open("#/instances/reused?revision=2");
  await hasTexts(page.locator(".changes li"), ["count0→1"]);
  await setHidden(page, true);
  await request("DELETE", ["instances", "reused"]);
  await create("counter", "reused");
  for (const value of [5, 6]) await send("reused", "put", { value });
  await setHidden(page, false);
  await hasTexts(card(page, "History").locator("strong"), ["put", "put", "started"]);
  await hasTexts(page.locator(".changes li"), ["count0→5"]);
});

inBrowser("an event can be sent with seven windows open", async (open) => {
  await define("counter", COUNTER);
  await create("counter", "watched");
  const pages = [];
  while (pages.length < 7) {
    pages.push(await open("#/instances/watched"));
    await shows(pages.at(-1), /^live$/);
  }
  await press(pages[6], "add");
  await press(pages[6], "Send add");
  for (const page of pages) await shows(card(page, "Memory"), "count: 1");
});

inBrowser(
  "a past step has the work that it left, and one that does not exist shows nothing",
  async (open) => {
    await create("payout", "payout-9");
    const page = await open("#/instances/payout-9");
    await shows(page, "the bank is closed");
    await card(page, "History").getByText("started").click();
    await shows(card(page, "Timers and pending work"), "due at this step");
    assert.equal(await page.getByText("the bank is closed").count(), 0);
    assert.equal(await page.getByRole("button", { name: "Retry now" }).count(), 0);

    await visit(page, "#/instances/payout-9?revision=7");
    await shows(page, "not_found");
    await card(page, "Memory").waitFor({ state: "hidden" });
    await visit(page, "#/instances/payout-9");
    await isIn(page, ["Sending"]);
    await shows(page, "the bank is closed");
  },
);

inBrowser("a past step that is open loses what is redacted", async (open) => {
  await define("counter", COUNTER);
  await create("counter", "erased");
  await send("erased", "put", { value: 4711 });
  const page = await open("#/instances/erased?revision=2");
  await shows(card(page, "Step 2"), "4711");
  await request("POST", ["instances", "erased", "redact"], { fields: ["count"] });
  await shows(card(page, "History"), "redacted");
  await shows(card(page, "Memory"), "count: null");
  await hasTexts(page.getByText("4711"), []);
});
