// What an operator needs to run many instances.

import assert from "node:assert/strict";

import { hold, loseAnswer } from "./network.js";
import {
  card,
  COUNTER,
  count,
  create,
  define,
  fitsPhone,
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

const rows = (page) => card(page, "Instances").locator("td a");

inBrowser("Previous and Next stay in place, and a click too many goes nowhere", async (open) => {
  await define("paged", COUNTER);
  const ids = Array.from({ length: 53 }, (_, index) => `paged-${100 + index}`);
  for (const id of ids) await create("paged", id);
  const page = await open("#/machines/paged?parked=false");
  await hasTexts(rows(page), ids.slice(0, 25));
  await shows(page, "53 matches · page 1 of 3");
  await page.setViewportSize({ width: 380, height: 700 });
  const next = page.getByRole("button", { name: "Next" });
  await next.evaluate((button) => button.scrollIntoView());
  const place = await next.boundingBox();
  const click = () => page.mouse.click(place.x + 5, place.y + 5);

  const slow = await hold(page, /cursor=/);
  await click();
  await slow.reached;
  assert.deepEqual(await next.boundingBox(), place);
  slow.release();
  await hasTexts(rows(page), ids.slice(25, 50));
  await click();
  await hasTexts(rows(page), ids.slice(50));
  assert.deepEqual(await next.boundingBox(), place);
  await click();
  await shows(page, "page 3 of 3");
  await page.reload();
  await press(page, "Previous");
  await hasTexts(rows(page), ids.slice(25, 50));
});

inBrowser("a blank search is refused", async (open) => {
  const page = await open("#/");
  await page.getByRole("link", { name: "order", exact: true }).waitFor();
  await page.keyboard.type("/  \n");
  assert.equal(await page.getByRole("searchbox").evaluate((input) => input.validity.valid), false);
  assert.equal(new URL(page.url()).hash, "#/");
});

inBrowser("a parent and its children link to each other, and an each shows its progress", async (open) => {
  await create("basket", "basket-1", { lines: [1, 2, 3] });
  const page = await open("#/instances/basket-1");
  await hasTexts(card(page, "Children").locator("td .tag"), ["Packing", "Packing", "Packing"]);
  const first = card(page, "Children").getByRole("link").first();
  await send(await first.textContent(), "dispatch");
  await shows(card(page, "Progress"), "1 of 3 done");
  await shows(page, "It waits for 2 items of parcel.");
  await hasTexts(card(page, "Children").locator("td .tag"), ["Sent", "Packing", "Packing"]);
  await photograph(page, "children");
  await fitsPhone(page, "instance");
  await first.click();
  await isIn(page, ["Sent"]);
  await page.getByRole("link", { name: "basket-1", exact: true }).click();
  await isIn(page, ["Shipping"]);
});

const INVOICE = {
  version: "1",
  memory: { reminders: 0 },
  indexes: { customer: "memory.customer", total: "memory.total" },
  states: [{ name: "Open" }, { name: "Paid" }],
  transitions: [
    { from: "Open", event: "pay", to: "Paid" },
    {
      from: "Open",
      event: "remind",
      to: null,
      guard: "memory.total > 100",
      actions: [{ assign: { reminders: "memory.reminders + 1" } }],
    },
  ],
};

/** Makes `machine-1` to `machine-4`, of which the first three have one customer. */
async function withInvoices(machine, customer = `${machine}'s <b>best</b>`) {
  await define(machine, INVOICE);
  for (const [index, total] of [50, 200, 900, 700].entries()) {
    await create(machine, `${machine}-${index + 1}`, { customer: index < 3 ? customer : "another", total });
  }
  return customer;
}

const reminders = (ids) => Promise.all(ids.map(async (id) => (await read(id)).memory.reminders));

async function search(page, text) {
  await page.getByRole("searchbox").fill(text);
  await page.keyboard.press("Enter");
}

inBrowser("the header finds instances by a value of any index, or by a condition on one", async (open) => {
  const customer = await withInvoices("found");
  const page = await open("#/");
  await page.getByRole("link", { name: "found", exact: true }).waitFor();
  await search(page, ` ${customer} `);
  await hasTexts(page.locator("td a"), ["found-1", "found-2", "found-3"]);
  await photograph(page, "search");
  await search(page, "nobody");
  await shows(page, "No instance has the id nobody, and no index has it.");
  await search(page, "total > 500");
  await hasTexts(card(page, "found with total>500").locator("td a"), ["found-4", "found-3"]);
  await card(page, "found with total>500").getByText("Open as a list").click();
  await hasTexts(rows(page), ["found-4", "found-3"]);
});

inBrowser("a list is filtered by indexes, by time in a state and by definition", async (open) => {
  const customer = await withInvoices("sifted");
  await define("sifted", { ...INVOICE, version: "2" });
  await create("sifted", "sifted-5", { customer, total: 300 });
  const page = await open("#/machines/sifted");
  await page.getByLabel("Value").fill(customer);
  await press(page, "Filter");
  await hasTexts(rows(page), ["sifted-1", "sifted-2", "sifted-3", "sifted-5"]);
  await page.getByLabel("Index").selectOption("total");
  await page.getByLabel("Comparison").selectOption(">");
  await page.getByLabel("Value").fill("100");
  await press(page, "Filter");
  await hasTexts(rows(page), ["sifted-2", "sifted-3", "sifted-5"]);
  await page.getByLabel("Definition").selectOption({ index: 2 });
  await hasTexts(rows(page), ["sifted-2", "sifted-3"]);
  await shows(page, "2 matches");
  await photograph(page, "filters");
  await press(page, "Remove total>100");
  await hasTexts(rows(page), ["sifted-1", "sifted-2", "sifted-3"]);

  await page.getByLabel("State", { exact: true }).selectOption("Open");
  await page.getByLabel("In it for").selectOption("1d");
  await shows(page, "No instance matches.");
  await page.getByLabel("State", { exact: true }).selectOption("any");
  await hasTexts(rows(page), ["sifted-1", "sifted-2", "sifted-3"]);
});

async function previewReminder(open, machine) {
  const where = `customer=${await withInvoices(machine)}`;
  const page = await open(`#/machines/${machine}?${new URLSearchParams({ where })}`);
  await shows(page, `${machine}-3`);
  await press(page, "Send…");
  await page.getByLabel("Event to send").selectOption("remind");
  await press(page, "Preview");
  await shows(page, "Of 3 instances: 2 would take it, 1 would refuse.");
  return page;
}

inBrowser("a send in bulk is previewed, and goes once to those that match", async (open) => {
  const page = await previewReminder(open, "dunned");
  const ids = ["dunned-1", "dunned-2", "dunned-3", "dunned-4"];
  assert.deepEqual(await reminders(ids), [0, 0, 0, 0]);
  await photograph(page, "bulk");
  await fitsPhone(page, "bulk");
  await page.getByLabel("Data, as JSON").fill("{}");
  await hasTexts(page.getByText(/Send to 2|would take/), []);
  await press(page, "Preview");
  await page.getByRole("button", { name: "Send to 2 instances" }).dblclick({ delay: 30 });
  await shows(page, "Of 3 instances: 2 took it, 1 refused.");
  await hasTexts(page.locator(".notice li a"), ["dunned-1"]);
  assert.deepEqual(await reminders(ids), [0, 1, 1, 0]);
});

inBrowser("a send in bulk whose answer was lost reaches nobody twice", async (open) => {
  const page = await previewReminder(open, "resent");
  await loseAnswer(page, (url) => url.pathname.endsWith("/bulk/send") && !url.searchParams.has("dry_run"));
  await press(page, "Send to 2 instances");
  await shows(page, "may or may not have happened");
  await page.reload();
  await press(page, "Send again");
  await shows(page, "2 had taken it before");
  assert.deepEqual(await reminders(["resent-2", "resent-3"]), [1, 1]);
});

inBrowser("a preview does not cover more instances than it showed, or another filter", async (open) => {
  const page = await previewReminder(open, "grown");
  await request("PATCH", ["instances", "grown-1"], { memory: { total: 500 } });
  await press(page, "Send to 2 instances");
  await shows(page, "The preview was for 2 instances, and this would now change 3");
  assert.deepEqual(await reminders(["grown-1", "grown-2", "grown-3"]), [0, 0, 0]);
  await press(page, "Preview");
  await shows(page, "Send to 3 instances");
  await visit(page, "#/machines/grown");
  await hasTexts(page.getByText(/Send to 3|would take/), []);
});

inBrowser("failed work is retried and discarded in bulk", async (open) => {
  const page = await open("#/machines/refund");
  for (const [id, bank] of [
    ["refund-1", "a"],
    ["refund-2", "a"],
    ["refund-3", "b"],
  ])
    await create("refund", id, { bank });
  await hasTexts(card(page, "Instances").locator("td .bad"), ["failing", "failing", "failing"]);
  await visit(page, "#/machines/refund?where=bank%3Da");
  await shows(page, "2 matches");
  await press(page, "Retry…");
  await press(page, "Retry 2 instances");
  await shows(page, "2 had work queued again");
  await page.getByRole("button", { name: "Sent: 2 instances" }).waitFor();

  await visit(page, "#/machines/refund");
  await shows(page, "3 matches");
  await press(page, "Discard…");
  await shows(page, "1 would have work discarded, 2 with no failed work");
  await press(page, "Discard the work of 1 instance");
  await shows(page, "1 had work discarded");
  assert.deepEqual((await read("refund-3")).pending, []);
  assert.deepEqual((await count("refund")).states, { Sending: 1, Sent: 2 });
});

inBrowser("a feed shows how far behind it is", async (open) => {
  await define("fed", COUNTER);
  await request("PUT", ["feeds", "ledger"], { machine: "fed" });
  const page = await open("#/");
  await hasTexts(card(page, "Feeds").locator("td"), ["ledger", "fed", "0", "caught up"]);
  await create("fed", "fed-1");
  await send("fed-1", "add");
  await hasTexts(card(page, "Feeds").locator("td:nth-child(3)"), ["2"]);
  await card(page, "Feeds").locator("time").waitFor();
  await photograph(page, "feeds");
  await request("DELETE", ["feeds", "ledger"]);
  await card(page, "Feeds").waitFor({ state: "hidden" });
});

inBrowser("a kept event is listed until its instance comes", async (open) => {
  await define("early", INVOICE);
  const kept = { where: { customer: "c7" }, event: "pay", data: { by: "card" }, keep: "1d" };
  await request("POST", ["machines", "early", "events"], kept);
  const page = await open("#/machines/early");
  await shows(card(page, "Kept events"), 'customer = "c7"');
  await shows(card(page, "Kept events"), /expires in (23h|1d)/);
  await photograph(page, "kept");
  await create("early", "early-1", { customer: "c7", total: 1 });
  await card(page, "Kept events").waitFor({ state: "hidden" });
  await hasTexts(rows(page), ["early-1"]);
});
