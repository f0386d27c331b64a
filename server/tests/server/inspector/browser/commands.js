// A command happens once, and the page says what happened.

import assert from "node:assert/strict";

import { hold, loseAnswer, loseRequest, posts } from "./network.js";
import {
  card,
  count,
  COUNTER,
  create,
  define,
  hasTexts,
  inBrowser,
  isIn,
  photograph,
  press,
  read,
  request,
  send,
  shows,
  visit,
} from "./support.js";

const tray = (page) => page.getByRole("status", { name: "Commands" });
const doubleClick = (page, name) => page.getByRole("button", { name, exact: true }).dblclick({ delay: 30 });

async function openCounter(open, id) {
  await define("counter", COUNTER);
  await create("counter", id);
  return open(`#/instances/${id}`);
}

async function sendAdd(page) {
  await press(page, "add");
  await press(page, "Send add");
}

async function openCreation(open, machine) {
  await define(machine, COUNTER);
  const page = await open(`#/machines/${machine}`);
  await page.getByText("New instance").click();
  return page;
}

inBrowser("a lost answer is found in the history, and an equal event is called a repeat", async (open) => {
  const page = await openCounter(open, "unlucky");
  await loseAnswer(page, "**/events");
  await sendAdd(page);
  await shows(page, "The server did not answer.");
  await shows(tray(page), "it is in the history as step 2");
  await photograph(page, "lost");
  await press(page, "Send add");
  await shows(page, "This was a repeat, and has changed nothing");
  assert.equal((await read("unlucky")).memory.count, 1);

  await press(page, "Use this form for step 2");
  await press(page, "Send add");
  await shows(page, "was taken, as step 3");
  assert.equal((await read("unlucky")).memory.count, 2);
});

inBrowser("once a lost answer has been acknowledged, an equal event is a new one", async (open) => {
  const page = await openCounter(open, "twice");
  await loseAnswer(page, "**/events");
  await sendAdd(page);
  await shows(tray(page), "it is in the history as step 2");
  await shows(card(page, "Memory"), "count: 1");
  await press(page, "Dismiss");
  await press(page, "Close");
  await sendAdd(page);
  await shows(page, "was taken, as step 3");
});

inBrowser("an event that a reload has cut off keeps its key", async (open) => {
  const page = await openCounter(open, "reloaded");
  const sent = posts(page, "/events");
  const slow = await hold(page, "**/events", { isCarriedOut: true });
  await sendAdd(page);
  await slow.reached;
  await page.reload();
  slow.release();
  await shows(card(page, "Memory"), "count: 1");
  await sendAdd(page);
  await shows(page, "This was a repeat");
  const [first, second] = sent.map((it) => it.headers()["idempotency-key"]);
  assert.equal(second, first);
  assert.equal((await read("reloaded")).memory.count, 1);
});

inBrowser("an event that never arrived can be sent again, until another step comes first", async (open) => {
  const page = await openCounter(open, "adrift");
  await loseRequest(page, "**/events");
  await sendAdd(page);
  await shows(tray(page), "may or may not have happened");
  await press(page, "Send again");
  await shows(tray(page), "was taken, as step 2");
  await press(page, "Dismiss");

  await press(page, "Use this form for step 2");
  await loseRequest(page, "**/events");
  await press(page, "Send add");
  await shows(tray(page), "may or may not have happened");
  await send("adrift", "put", { value: 9 });
  await shows(tray(page), "It did not happen");
  assert.equal((await read("adrift")).memory.count, 9);
});

inBrowser("an event that the network has repeated by itself is said to be taken", async (open) => {
  const page = await openCounter(open, "echoed");
  await page.route("**/events", (route) => route.fetch().then(() => route.fallback()));
  await sendAdd(page);
  await shows(page, "was taken, as step 2");
  assert.equal((await read("echoed")).memory.count, 1);
});

inBrowser("a double click on Create makes one instance", async (open) => {
  const page = await openCreation(open, "doubled");
  const sent = posts(page, "/instances");
  await doubleClick(page, "Create");
  await card(page, "History").waitFor();
  assert.deepEqual([sent.length, (await count("doubled")).instances], [1, 1]);
});

inBrowser("Create after a lost answer finds the first instance", async (open) => {
  const page = await openCreation(open, "recreated");
  await loseAnswer(page, "**/recreated/instances");
  await press(page, "Create");
  await shows(page, "The server did not answer.");
  await press(page, "Create");
  await shows(page, "This was a repeat, and has made nothing new");
  assert.equal((await count("recreated")).instances, 1);
});

inBrowser(
  "a slow Create leaves you on the page that you have moved to, and says how it ended",
  async (open) => {
    const page = await openCreation(open, "tardy");
    await page.getByLabel("Id", { exact: true }).fill("  ");
    await press(page, "Create");
    await shows(page, "The id is blank.");
    const slow = await hold(page, "**/tardy/instances");
    await page.getByLabel("Id", { exact: true }).fill(" tardy-1 ");
    await press(page, "Create");
    await shows(tray(page), "Creating tardy-1…");
    await visit(page, "#/");
    slow.release();
    await shows(tray(page), "tardy-1 was created.");
    assert.equal(new URL(page.url()).hash, "#/");
  },
);

inBrowser("a form is for the revision at which it was opened", async (open) => {
  await create("order", "order-30");
  const page = await open("#/instances/order-30");
  await press(page, "cancel");
  await send("order-30", "pay", {});
  await shows(page, "This form is for step 1, and the instance has moved on. It is at step 2, in Paid.");
  await press(page, "Dry run");
  await shows(page, "was refused, because the instance has moved on");
  await Promise.all([page.waitForResponse("**/events"), press(page, "Send cancel")]);
  await shows(page, "was refused, because the instance has moved on");
  await photograph(page, "moved-on");
  assert.deepEqual((await read("order-30")).state, ["Paid"]);
  await press(page, "Use this form for step 2");
  await press(page, "Send cancel");
  await isIn(page, ["Cancelled"]);
});

inBrowser("a form is not sent to another instance that has been given its id", async (open) => {
  const page = await openCounter(open, "reborn");
  await press(page, "add");
  await request("DELETE", ["instances", "reborn"]);
  await create("counter", "reborn");
  await shows(page, "This form is for an instance that has been deleted.");
  await press(page, "Send add");
  await shows(page, "This was meant for the earlier one");
  assert.equal((await read("reborn")).revision, 1);
});

inBrowser("a slow event shows that it is under way, and its answer closes no other form", async (open) => {
  const page = await openCounter(open, "slow");
  const [sent, slow] = [posts(page, "/events"), await hold(page, "**/events")];
  await sendAdd(page);
  await shows(card(page, "Events"), "Waiting for the server…");
  await page.keyboard.press("Enter");
  await press(page, "put");
  await page.getByLabel("value").fill("7");
  slow.release();
  await shows(page, "add was taken, as step 2");
  assert.deepEqual([await page.getByLabel("value").inputValue(), sent.length], ["7", 1]);
});

inBrowser("Edit as JSON keeps what was typed, even where that is no JSON", async (open) => {
  const page = await openCounter(open, "mistyped");
  await press(page, "put");
  await page.getByLabel("value").fill("12x");
  await press(page, "Edit as JSON");
  assert.equal(await page.getByLabel("Data, as JSON").inputValue(), '{\n  "value": 12x\n}');
});

inBrowser(
  "a failing service says why and when it is next tried, and a double click retries it once",
  async (open) => {
    await create("payout", "payout-1");
    const page = await open("#/instances/payout-1");
    const sent = posts(page, "/retry");
    await shows(card(page, "Timers and pending work"), "the bank is closed");
    await shows(card(page, "Timers and pending work"), /next attempt in (59m|1h)/);
    await photograph(page, "failing");
    await doubleClick(page, "Retry now");
    await isIn(page, ["Sent"]);
    await hasTexts(page.locator("main .notice:is(.good, .bad, .warning)"), ["transfer was queued again."]);
    assert.equal(sent.length, 1);
  },
);

inBrowser("a retry whose answer was lost is looked into", async (open) => {
  await create("payout", "payout-2");
  const page = await open("#/instances/payout-2");
  await loseAnswer(page, "**/retry");
  await press(page, "Retry now");
  await shows(tray(page), "transfer is no longer parked or waiting");
});

inBrowser("a discard that another client has forestalled says that it did nothing", async (open) => {
  await create("payout", "payout-3");
  const page = await open("#/instances/payout-3");
  const slow = await hold(page, "**/discard");
  page.once("dialog", (dialog) => dialog.accept());
  await press(page, "Discard");
  await slow.reached;
  await request("POST", ["instances", "payout-3", "discard"], {});
  slow.release();
  await shows(page, "Nothing was done");
});
