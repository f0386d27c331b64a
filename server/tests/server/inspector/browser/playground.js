// The playground.

import assert from "node:assert/strict";
import { inflateSync } from "node:zlib";

import { hold, loseRequest } from "./network.js";
import {
  card,
  create,
  define,
  fitsPhone,
  hasTexts,
  inBrowser,
  isIn,
  photograph,
  press,
  send,
  shows,
} from "./support.js";

const editor = (page) => page.getByRole("textbox", { name: "Definition" });

async function withDefinition(open, definition) {
  const page = await open("#/playground");
  await isIn(page, ["Unpaid"]);
  await editor(page).fill(JSON.stringify(definition, null, 2));
  await isIn(page, [definition.states[0].name]);
  return page;
}

inBrowser("an error is marked where it is, even after characters of two units", async (open) => {
  const page = await open("#/playground");
  await isIn(page, ["Unpaid"]);
  const sample = await editor(page).inputValue();
  await editor(page).fill(sample.replace('"ship", "to": "Shipped"', '"🚚", "to": "Shiped"'));
  await hasTexts(page.locator(".editor mark"), ['"Shiped"']);
  await shows(page.locator(".diagnostics"), "did you mean Shipped?");
  await page.locator(".diagnostics .bad button").click();
  await photograph(page, "error");
  await page.keyboard.type('"Shipped"');
  await shows(page, /^valid$/);
  await hasTexts(page.locator(".editor .copy > div"), sample.replace('"ship"', '"🚚"').split("\n"));
});

inBrowser(
  "a simulation takes events, waits and undoes, and its address shows the same to another",
  async (open) => {
    const page = await open("#/playground");
    await press(page, "Wait 30m");
    await isIn(page, ["Expired"]);
    await press(page, "Undo");
    await isIn(page, ["Unpaid"]);
    await page.getByLabel("Time to wait").fill("10m");
    await press(page, "Wait");
    await page.getByRole("button", { name: "Wait 20m" }).waitFor();
    await press(page, "pay");
    await page.getByLabel("amount").fill("39");
    await press(page, "Send pay");
    await shows(page, "guard_failed");
    await page.waitForURL(/packed=/);
    await page.getByLabel("amount").fill("40");
    await press(page, "Send pay");
    await isIn(page, ["Paid"]);
    await press(page, "Check");
    await shows(page, "No findings");
    await photograph(page, "playground");

    const holdsPayment = ({ hash }) => inflated(hash).includes('"data":{"amount":40}');
    await page.waitForURL(holdsPayment);
    const other = await open(page.url());
    await isIn(other, ["Paid"]);
    await shows(other, "Clock: 10m");
    await shows(await open(page.url().slice(0, -40), null), "This link is damaged.");
  },
);

inBrowser("an invoke can be failed or finished", async (open) => {
  const page = await withDefinition(open, {
    states: [{ name: "Charging", invoke: [{ src: "charge" }] }, { name: "Charged" }, { name: "Failed" }],
    transitions: [
      { from: "Charging", event: "done.invoke.charge", to: "Charged" },
      { from: "Charging", event: "error.invoke.charge", to: "Failed" },
    ],
  });
  await press(page, "Fail");
  await press(page, "Fail charge");
  await isIn(page, ["Failed"]);
  await press(page, "Restart");
  await isIn(page, ["Charging"]);
  await press(page, "Finish");
  await press(page, "Finish charge");
  await isIn(page, ["Charged"]);
});

inBrowser("the items of an each are finished one by one, and a spawn is shown", async (open) => {
  const page = await withDefinition(open, {
    states: [{ name: "Busy", invoke: [{ src: "ship", each: "['a', 'b']" }] }, { name: "Sent" }],
    transitions: [
      { from: "Busy", event: "done.invoke.ship", to: "Sent", actions: [{ spawn: "bill", id: "'b-1'" }] },
    ],
  });
  await page.getByRole("button", { name: "Finish", exact: true }).last().click();
  await press(page, "Finish ship[1]");
  await shows(page.locator(".timeline"), "finish ship[1]");
  await press(page, "Finish");
  await press(page, "Finish ship[0]");
  await isIn(page, ["Sent"]);
  await shows(page, "spawn bill as b-1");
});

inBrowser("a finding of the checker can be played", async (open) => {
  const page = await withDefinition(open, {
    states: [{ name: "New" }, { name: "Lost" }, { name: "Done", type: "final" }],
    transitions: [
      { from: "New", event: "lose", to: "Lost" },
      { from: "New", event: "end", to: "Done" },
    ],
  });
  await press(page, "Check");
  await shows(page, "deadlock");
  await press(page, "Play");
  await isIn(page, ["Lost"]);
  await photograph(page, "finding");
  await page.getByLabel("Can reach").fill("Nowhere");
  await press(page, "Check");
  await shows(card(page, "Model checker"), "invalid_input");
  assert.equal(await page.getByText("deadlock").count(), 0);
});

inBrowser("a finding behind a failed action names the failure, and plays", async (open) => {
  const page = await withDefinition(open, {
    states: [{ name: "Waiting" }, { name: "Lost" }, { name: "Done", type: "final" }],
    transitions: [
      { from: "Waiting", after: "1s", to: "Done", actions: [{ action_type: "mail" }] },
      { from: "Waiting", event: "error.execution", to: "Lost" },
    ],
  });
  await press(page, "Check");
  await shows(card(page, "Model checker"), "break mail");
  await press(page, "Play");
  await isIn(page, ["Lost"]);
});

inBrowser("a check with no end says that it is incomplete", async (open) => {
  const page = await withDefinition(open, {
    memory: { count: 0 },
    states: [{ name: "Counting" }],
    transitions: [
      { from: "Counting", event: "add", to: null, actions: [{ assign: { count: "memory.count + 1" } }] },
    ],
  });
  await page.getByLabel("Never true").fill("memory.count * memory.count == 2");
  await press(page, "Check");
  await shows(page, "The search is incomplete");
});

function inflated(hash) {
  return inflateSync(Buffer.from(hash.split("packed=")[1], "base64url")).toString();
}

inBrowser("a simulation retries failed work, and receives a private event as a message", async (open) => {
  const page = await withDefinition(open, {
    events: { recalled: { private: true } },
    states: [{ name: "Busy", invoke: [{ src: "charge" }] }, { name: "Idle" }],
    transitions: [{ from: "Busy", event: "recalled", to: "Idle" }],
  });
  await press(page, "Fail");
  await press(page, "Fail charge");
  await shows(page, "the service failed");
  await press(page, "Retry");
  await shows(page, "retry charge");
  await page.getByText("Message from another machine").click();
  await page.getByLabel("which may be private").fill("recalled");
  await press(page, "Receive");
  await isIn(page, ["Idle"]);
  await hasTexts(page.locator("dt, dd"), ["Cancelled", "charge"]);
});

const CHARGING = {
  events: { "done.invoke.charge": { schema: { type: "object", properties: { id: { type: "string" } } } } },
  states: [
    { name: "Charging", invoke: [{ src: "charge", retry: { attempts: 3 } }] },
    { name: "Charged", type: "final", output: "memory.receipt" },
    { name: "Declined" },
  ],
  transitions: [
    {
      from: "Charging",
      event: "done.invoke.charge",
      to: "Charged",
      actions: [
        { assign: { receipt: "event.data.id" } },
        { emit: "charged", data: { id: "event.data.id" } },
        { send: "book", to: "'ledger'", data: { amount: 40 } },
      ],
    },
    {
      from: "Charging",
      event: "error.invoke.charge",
      guard: "event.data.code == 'declined'",
      to: "Declined",
    },
  ],
};

const turns = (page) => card(page, "Simulation").locator(".timeline strong");

inBrowser("an invoke is given a result, and the notices, messages and output are shown", async (open) => {
  const page = await withDefinition(open, CHARGING);
  await press(page, "Finish");
  await card(page, "Simulation").getByLabel("id").first().fill("ch_1");
  await press(page, "Finish charge");
  await isIn(page, ["Charged"]);
  await hasTexts(page.locator("dd"), ['charged {"id":"ch_1"}', 'book to ledger {"amount":40}', '"ch_1"']);
  await photograph(page, "result");
  await fitsPhone(page, "playground");
});

inBrowser("a double click on Fail uses one attempt, and a permanent failure is the last", async (open) => {
  const page = await withDefinition(open, CHARGING);
  await page.getByRole("button", { name: "Fail", exact: true }).dblclick();
  await page.getByRole("button", { name: "Fail charge" }).dblclick({ delay: 30 });
  await shows(page, "1 failure");
  await press(page, "Fail");
  await page.getByLabel("code").fill("declined");
  await page.getByLabel("permanent").selectOption("true");
  await press(page, "Fail charge");
  await isIn(page, ["Declined"]);
  await hasTexts(turns(page), [
    'fail charge {"code":"declined","permanent":true}',
    "fail charge {}",
    "start",
  ]);
});

const TALLY = {
  memory: { count: 0 },
  states: [{ name: "Counting" }],
  transitions: ["one", "two"].map((event, index) => {
    const actions = [{ assign: { count: `memory.count + ${index + 1}` } }];
    return { from: "Counting", event, to: null, guard: "memory.count < 3", actions };
  }),
};

inBrowser("inputs on a slow link are shown as under way, and are all played in order", async (open) => {
  const page = await withDefinition(open, TALLY);
  const slow = await hold(page, "**/simulate");
  await press(page, "one");
  await press(page, "two");
  await shows(page, "Playing one, two…");
  slow.release();
  await hasTexts(turns(page), ["two", "one", "start"]);

  await loseRequest(page, "**/simulate");
  await press(page, "Undo");
  await shows(page, "The server did not answer.");
  await turns(page).first().waitFor({ state: "hidden" });
  await press(page, "Play again");
  await hasTexts(turns(page), ["one", "start"]);
});

inBrowser("an edit takes away all that was said of the text before it, and keeps the zoom", async (open) => {
  const page = await open("#/playground");
  await press(page, "pay");
  await page.getByLabel("amount").fill("39");
  await press(page, "Send pay");
  await shows(page, "guard_failed");
  await press(page, "Check");
  await shows(page, "No findings");
  await press(page, "Zoom in");
  const width = () => page.locator(".canvas svg").evaluate((svg) => svg.style.width);
  const zoomed = await width();

  const slow = await hold(page, "**/check");
  await editor(page).fill((await editor(page).inputValue()).replace('"total": 40', '"total": 39'));
  await hasTexts(page.getByText(/^valid$|guard_failed|No findings|Send pay/), []);
  slow.release();
  await shows(card(page, "Simulation"), "total: 39");
  assert.equal(await width(), zoomed);
});

inBrowser("every error on a line is marked, and nothing covers the text", async (open) => {
  const page = await open("#/playground");
  await isIn(page, ["Unpaid"]);
  const text = '{"states": [{"name": "A"}],\n"transitions": [{"from": "B", "event": "go", "to": "C"}]\n}';
  await editor(page).fill(text);
  await hasTexts(page.locator(".editor mark"), ['"B"', '"C"']);
  await hasTexts(page.locator(".editor .copy > div"), text.split("\n"));
});

const PLAYER = {
  memory: { volume: 0 },
  states: [
    { name: "On", states: [{ name: "Radio" }, { name: "Tape" }, { name: "Last", type: "history" }] },
    { name: "Standby", defer: ["louder"] },
  ],
  transitions: [
    { from: "Radio", event: "switch", to: "Tape" },
    { from: "On", event: "sleep", to: "Standby" },
    { from: "Standby", event: "wake", to: "Last" },
    {
      from: "On",
      event: "louder",
      to: null,
      guard: "memory.volume < 9",
      actions: [{ assign: { volume: "memory.volume + 1" } }],
    },
  ],
};

async function withInstance(open, id, memory) {
  await define("player", PLAYER);
  await create("player", id, memory);
  for (const event of ["switch", "sleep", "louder"]) await send(id, event);
  const page = await open(`#/instances/${id}`);
  await page.getByRole("link", { name: "Try it in the playground" }).click();
  await shows(card(page, "Simulation"), `It starts from ${id} at step 4`);
  return page;
}

inBrowser(
  "an opened instance keeps its history and deferred events, and its start can be cleared",
  async (open) => {
    const page = await withInstance(open, "player-1");
    await press(page, "wake");
    await isIn(page, ["On", "Tape"]);
    await shows(card(page, "Simulation").locator(".tree").last(), "volume: 1");
    await photograph(page, "opened");

    await editor(page).fill((await editor(page).inputValue()).replaceAll("Standby", "Asleep"));
    await shows(page, "If the definition no longer fits that start, clear it.");
    await photograph(page, "misfit");
    await press(page, "Clear the start");
    await isIn(page, ["On", "Radio"]);
    await press(page, "sleep");
    await isIn(page, ["Asleep"]);
  },
);

inBrowser("the checker starts from the defaults, whatever instance is open", async (open) => {
  const page = await withInstance(open, "player-2", { volume: 5 });
  await page.getByLabel("Never true").fill("memory.volume == 1");
  await press(page, "Check");
  await card(page, "Model checker")
    .locator(".bad", { hasText: "memory.volume == 1" })
    .getByText("Play")
    .click();
  await hasTexts(turns(page), ["louder", "start"]);
  await shows(card(page, "Simulation"), "volume: 1");
});

inBrowser("the memory of one Play does not reach the next check or Play", async (open) => {
  const page = await withDefinition(open, TALLY);
  const memory = card(page, "Simulation").locator(".tree").last();
  await page.getByLabel("Never true").fill("memory.count == 2");
  await page.getByLabel("Starting memory").fill('{"count": 1, "mark": true}');
  await press(page, "Check");
  const play = () => page.locator(".bad", { hasText: "memory.count == 2" }).getByText("Play").click();
  await play();
  await hasTexts(turns(page), ["one", "start"]);
  await shows(memory, "mark: true");
  await page.getByLabel("Starting memory").fill("");
  await press(page, "Check");
  await play();
  await hasTexts(turns(page), ["two", "start"]);
  await hasTexts(memory, ["count: 2"]);
});

inBrowser("properties are in the address, and the header's link leads back to the work", async (open) => {
  const page = await withDefinition(open, TALLY);
  await page.getByLabel("Never true").fill("memory.count > 9");
  await page.waitForURL(({ hash }) => hash.includes("packed=") && inflated(hash).includes("count > 9"));
  const other = await open(page.url());
  await isIn(other, ["Counting"]);
  assert.equal(await other.getByLabel("Never true").inputValue(), "memory.count > 9");

  await press(page, "two");
  await hasTexts(turns(page), ["two", "start"]);
  for (const name of ["Playground", "Machines", "Playground"])
    await page.getByRole("link", { name, exact: true }).click();
  await hasTexts(turns(page), ["two", "start"]);
  await page.getByRole("link", { name: "Open the sample" }).click();
  await isIn(page, ["Unpaid"]);
});

inBrowser("a check that only sampled a field is not shown as a proof", async (open) => {
  const page = await withDefinition(open, TALLY);
  const json = {
    complete: true,
    sampled: ["amount"],
    findings: [],
    witnesses: [],
    assumptions: [],
    configurations: 2,
  };
  await page.route("**/verify", (route) => route.fulfill({ json }));
  await press(page, "Check");
  await shows(
    card(page, "Model checker").locator(".warning"),
    "This is no proof, as only some values were tried of: amount.",
  );
});
