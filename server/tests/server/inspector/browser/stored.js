// The views of machines and their instances.

import assert from "node:assert/strict";

import {
  card,
  countdown,
  COUNTER,
  create,
  define,
  fitsPhone,
  giveToken,
  hasTexts,
  inBrowser,
  isIn,
  photograph,
  press,
  request,
  send,
  shows,
  steps,
  TOKEN,
} from "./support.js";

inBrowser("a wrong token is asked for again, and the right one outlasts a reload", async (open) => {
  const page = await open("#/", "wrong");
  await shows(page, "The server refused that token.");
  await page.keyboard.press("Escape");
  await giveToken(page, TOKEN);
  await page.getByRole("link", { name: "order", exact: true }).waitFor();
  await page.reload();
  await page.getByRole("link", { name: "order", exact: true }).waitFor();
});

inBrowser("the diagram counts instances, and choosing a state lists them a page at a time", async (open) => {
  const ids = Array.from({ length: 30 }, (_, index) => `order-${100 + index}`);
  for (const id of ids) await create("order", id);
  for (const id of ids.slice(0, 3)) await send(id, "pay", {});
  const page = await open("#/");
  await shows(page, "30 instances");
  await photograph(page, "overview");
  await page.getByRole("link", { name: "order", exact: true }).click();
  await hasTexts(page.locator(".sw-counted > .sw-badge"), ["27", "3"]);

  await press(page, "Paid: 3 instances");
  await hasTexts(page.locator("td a"), ids.slice(0, 3));
  await photograph(page, "machine");
  await page.getByRole("button", { name: "Unpaid: 27 instances" }).press("Enter");
  await hasTexts(page.locator("td a"), ids.slice(3, 28));
  await press(page, "Next");
  await hasTexts(page.locator("td a"), ids.slice(28));
  await hasTexts((await open(page.url())).locator("td a"), ids.slice(28));
  await page.getByLabel("Idle for").selectOption("1d");
  await shows(page, "No instance matches.");
});

inBrowser("an event's form says why it is refused, and a dry run changes nothing", async (open) => {
  const page = await open("#/machines/order");
  await page.getByText("New instance").click();
  await page.getByLabel("Id", { exact: true }).fill("order-16");
  await press(page, "Create");
  await shows(card(page, "Timers and pending work"), "after 30m in Unpaid");
  await isIn(page, ["Unpaid"]);
  await press(page, "coupon");
  await page.getByLabel("percent").fill("90");
  await press(page, "Send coupon");
  await shows(page, "greater than the maximum of 50");
  await photograph(page, "refusal");
  await page.getByLabel("percent").fill("10");
  await press(page, "Dry run");
  await shows(page, "would be accepted");
  await page.getByLabel("percent").fill("20");
  await hasTexts(page.getByText("would be accepted"), []);
  await page.getByLabel("percent").fill("10");
  await press(page, "Send coupon");
  await shows(page, "was taken, as step 2");
  await shows(card(page, "Memory"), "discount: 400");
  await press(page, "coupon");
  await page.getByLabel("percent").fill("10");
  await press(page, "Send coupon");
  await shows(page, "guard_failed");
});

inBrowser("a parked input is shown with its reason as it happens, and runs on a retry", async (open) => {
  await create("order", "order-17", { email: "ada@example.com", items: [{ sku: "A-1", count: 2 }] });
  const page = await open("#/instances/order-17");
  await shows(page, /^live$/);
  await send("order-17", "coupon", { percent: 10 });
  await send("order-17", "pay", { card: "visa" });
  await shows(card(page, "Parked"), "the mail server refused the connection");
  await isIn(page, ["Paid"]);
  await hasTexts(steps(page), countdown(4, 1));
  await hasTexts(card(page, "History").locator(".bad"), ["parked"]);
  await photograph(page, "instance");

  await press(page, "Retry");
  await shows(page, "was queued again");
  await card(page, "Parked").waitFor({ state: "detached" });
  await shows(card(page, "History"), "no longer parked");
  assert.equal(await card(page, "History").locator(".bad").count(), 0);
  await request("DELETE", ["instances", "order-17"]);
  await shows(page, "not_found");
});

inBrowser("a parked input is discarded once that is confirmed, and the history says so", async (open) => {
  await create("order", "order-21");
  await send("order-21", "pay", { card: "visa" });
  const page = await open("#/instances/order-21");
  await shows(card(page, "Parked"), "the mail server refused the connection");
  page.once("dialog", (dialog) => dialog.accept());
  await press(page, "Discard");
  await card(page, "Parked").waitFor({ state: "detached" });
  await shows(card(page, "History"), "discarded");
  await request("DELETE", ["instances", "order-21"]);
});

inBrowser("an instance that ends while it is watched says so", async (open) => {
  await create("order", "order-19");
  const page = await open("#/instances/order-19");
  await shows(page, /^live$/);
  await press(page, "cancel");
  await press(page, "Send cancel");
  await shows(page, "It has ended");
  await isIn(page, ["Cancelled"]);
  await hasTexts(steps(page), countdown(2, 1));
  await hasTexts(page.locator(".liveness, button.event"), []);
});

inBrowser("the keyboard leads to a past step, with its diagram, changes and own address", async (open) => {
  await create("order", "order-18");
  await send("order-18", "coupon", { percent: 10 });
  await send("order-18", "pay", {});
  const page = await open("#/");
  await page.getByRole("link", { name: "order", exact: true }).waitFor();
  await page.keyboard.type("/ order-18 \n");
  await isIn(page, ["Paid"]);
  await hasTexts(steps(page), countdown(3, 1));
  for (let presses = 0; !(await page.locator(".timeline a:focus").count()); presses++) {
    assert.ok(presses < 20, "Tab does not reach the history");
    await page.keyboard.press("Tab");
  }
  await page.keyboard.press("ArrowDown");
  await isIn(page, ["Unpaid"]);
  await photograph(page, "step");
  for (const each of [page, await open(page.url())]) {
    await hasTexts(card(each, "Step 2").locator(".changes li"), ["discount0→400"]);
    await hasTexts(each.locator(".sw-transition.sw-visited .sw-trigger"), ["coupon"]);
    assert.equal(await card(each, "Events").count(), 0);
  }
  await page.getByRole("link", { name: "Back to now" }).click();
  await isIn(page, ["Paid"]);
});

inBrowser("a long history comes a page at a time, and it resumes with no gap", async (open) => {
  await define("counter", COUNTER);
  await create("counter", "long");
  for (let count = 0; count < 59; count++) await send("long", "add");
  const page = await open("#/");
  await page.goto(new URL("#/instances/long", page.url()).href);
  await isIn(page, ["On", "Counting"]);
  await hasTexts(steps(page), countdown(60, 11));
  await page.route("**/history?*", (route) => route.fulfill({ contentType: "application/json", body: "{" }));
  for (let count = 0; count < 3; count++) await send("long", "add");
  await shows(page, "reconnecting");
  await page.unroute("**/history?*");
  await press(page, "Earlier steps");
  await hasTexts(steps(page), countdown(63, 1));
});

inBrowser("the history keeps up with a burst of steps, and holds only the latest", async (open) => {
  await define("counter", COUNTER);
  await create("counter", "busy");
  const page = await open("#/instances/busy");
  await shows(page, /^live$/);
  for (let count = 0; count < 249; count++) await send("busy", "add");
  await hasTexts(steps(page), countdown(250, 51));
  await shows(card(page, "Memory"), "count: 249");
});

inBrowser("integers of 64 bits are shown and sent exactly", async (open) => {
  await define("counter", COUNTER);
  await request(
    "POST",
    ["machines", "counter", "instances"],
    '{"id": "wide", "memory": {"count": 18446744073709551615}}',
  );
  const page = await open("#/instances/wide");
  await shows(card(page, "Memory"), "count: 18446744073709551615");
  await isIn(page, ["On", "Counting"]);
  await press(page, "put");
  await page.getByLabel("value").fill("-9007199254740993");
  await press(page, "Send put");
  await card(page, "History").getByText("put").click();
  await hasTexts(page.locator(".changes li"), ["count18446744073709551615→-9007199254740993"]);
  assert.match(await request("GET", ["instances", "wide"]), /"count":-9007199254740993/);
});

inBrowser("names, memory and messages stay text", async (open) => {
  const odd = (what) => `<img src=x onerror=alert(1)><u>${what}</u> a/b%2F?#&"' 注文`;
  const [machine, id, state, event, key] = ["machine", "id", "state", "event", "key"].map(odd);
  const validations = [{ field: "n", rules: [{ type: "min_value", value: 1 }], message: odd("message") }];
  await define(machine, {
    description: odd("description"),
    events: { [event]: { schema: { type: "object", properties: { [key]: { type: "string" } } } } },
    states: [{ name: state, validations }, { name: "__proto__" }],
    transitions: [{ from: state, event, to: "__proto__" }],
  });
  await create(machine, id, { n: 0, [key]: odd("value") });
  const page = await open("#/");
  const hasNoMarkup = async () => assert.equal(await page.locator("main :is(img, u, script)").count(), 0);
  await page.getByRole("link", { name: machine }).click();
  await shows(page, odd("description"));
  await page.getByRole("button", { name: "__proto__: 0 instances" }).waitFor();
  await press(page, `${state}: 1 instance`);
  await isIn(page, [state]);
  await hasNoMarkup();
  await page.getByRole("link", { name: id }).click();
  await shows(card(page, "Memory"), `${key}: ${JSON.stringify(odd("value"))}`);
  await isIn(page, [state]);
  await press(page, event);
  await page.getByLabel(key).fill(odd("data"));
  await page.keyboard.press("Enter");
  await shows(page, odd("message"));
  await hasNoMarkup();
  await page.getByRole("link", { name: "Try it in the playground" }).click();
  await shows(card(page, "Simulation"), state);
  await hasNoMarkup();
});

inBrowser(
  "the theme follows the system until one is chosen, and a phone needs no sideways scrolling",
  async (open) => {
    const page = await open("#/machines/order");
    const papers = () =>
      page.locator(".sw-paper").evaluate((paper) => {
        const style = (element) => paper.ownerDocument.defaultView.getComputedStyle(element);
        return [style(paper).fill, style(paper.closest(".card")).backgroundColor];
      });
    await page.emulateMedia({ colorScheme: "dark" });
    assert.deepEqual(await papers(), ["rgb(15, 20, 28)", "rgb(15, 20, 28)"]);
    await page.getByLabel("Theme").selectOption("light");
    assert.deepEqual(await papers(), ["rgb(255, 255, 255)", "rgb(255, 255, 255)"]);
    await fitsPhone(page, "machine");
  },
);
