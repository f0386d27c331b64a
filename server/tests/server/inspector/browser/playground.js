// The playground.

import assert from "node:assert/strict";
import { inflateSync } from "node:zlib";

import { card, hasTexts, inBrowser, isIn, photograph, press, shows } from "./support.js";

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
  await isIn(page, ["Failed"]);
  await press(page, "Restart");
  await press(page, "Finish");
  await isIn(page, ["Charged"]);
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
  await shows(page, "the service failed");
  await press(page, "Retry");
  await shows(page, "retry charge");
  await page.getByText("Message from another machine").click();
  await page.getByLabel("which may be private").fill("recalled");
  await press(page, "Receive");
  await isIn(page, ["Idle"]);
  await shows(page, "Cancelled: charge");
});
