// Chromium, and the server that browser.rs has started under a prefix and with a token.

import assert from "node:assert/strict";
import { execSync } from "node:child_process";
import { after, test } from "node:test";

import { chromium } from "playwright-core";

export const {
  INSPECTOR_URL: ROOT,
  INSPECTOR_TOKEN: TOKEN,
  INSPECTOR_SCREENSHOTS: SCREENSHOTS,
} = process.env;

const browser = await chromium.launch({ executablePath: execSync("command -v chromium").toString().trim() });
after(() => browser.close());

/** Acts as another client of the server would. Text is sent as it is, and the answer is given as text. */
export async function request(method, path, body) {
  const response = await fetch(`${ROOT}/v1/${path.map(encodeURIComponent).join("/")}`, {
    method,
    headers: { Authorization: `Bearer ${TOKEN}`, "Content-Type": "application/json" },
    body: typeof body === "string" ? body : JSON.stringify(body),
  });
  const text = await response.text();
  assert.ok(response.ok, text);
  return text;
}

export const define = (machine, definition) => request("PUT", ["machines", machine], definition);
export const create = (machine, id, memory) =>
  request("POST", ["machines", machine, "instances"], { id, memory });
export const send = (id, event, data) => request("POST", ["instances", id, "events"], { event, data });

export const read = async (id) => JSON.parse(await request("GET", ["instances", id]));
export const count = async (machine) => JSON.parse(await request("GET", ["machines", machine, "counts"]));

export const COUNTER = {
  memory: { count: 0 },
  events: { put: { schema: { type: "object", properties: { value: { type: "integer" } } } } },
  states: [{ name: "On", states: [{ name: "Counting" }] }],
  transitions: [
    { from: "On", event: "add", to: null, actions: [{ assign: { count: "memory.count + 1" } }] },
    { from: "On", event: "put", to: null, actions: [{ assign: { count: "event.data.value" } }] },
  ],
};

export const steps = (page) => card(page, "History").locator(".ordinal");
export const countdown = (from, to) =>
  Array.from({ length: from - to + 1 }, (_, index) => String(from - index));

/** A test in a browser profile of its own. It also fails if a script throws, or the page breaks its policy or leaves its prefix. */
export function inBrowser(promise, body) {
  test(promise, async () => {
    const context = await browser.newContext({ viewport: { width: 1280, height: 800 } });
    context.setDefaultTimeout(20_000);
    const faults = [];
    context.on("weberror", (error) => faults.push(error.error().stack));
    context.on(
      "console",
      (message) => /Content Security|Trusted/i.test(message.text()) && faults.push(message.text()),
    );
    context.on(
      "request",
      (sent) => (!sent.url().startsWith(ROOT) || sent.url().includes(TOKEN)) && faults.push(sent.url()),
    );
    const open = async (address, token = TOKEN) => {
      const page = await context.newPage();
      await page.goto(new URL(address, ROOT).href);
      if (token) await giveToken(page, token);
      return page;
    };
    try {
      await body(open);
    } catch (error) {
      for (const page of context.pages()) await photograph(page, `failed ${promise.slice(0, 40)}`);
      throw error;
    } finally {
      await context.close();
      assert.deepEqual(faults, []);
    }
  });
}

export async function giveToken(page, token) {
  await page.getByRole("dialog").locator("input").fill(token);
  await page.keyboard.press("Enter");
}

export const card = (page, name) => page.getByRole("region", { name, exact: true });
export const press = (within, name) => within.getByRole("button", { name, exact: true }).click();

/** Waits until the text is shown. */
export const shows = (within, text) => within.getByText(text).filter({ visible: true }).first().waitFor();

/** Waits until the elements that match have these texts. */
export async function hasTexts(locator, expected) {
  const deadline = Date.now() + 20_000;
  let texts;
  do texts = await locator.allTextContents();
  while (JSON.stringify(texts) !== JSON.stringify(expected) && Date.now() < deadline);
  assert.deepEqual(texts, expected);
}

export const isIn = (page, states) => hasTexts(page.locator(".sw-state.sw-active > title"), states);

/** Goes to an address without loading the page again. */
export const visit = (page, address) => page.goto(new URL(address, page.url()).href);

/** A headless browser hides no tab by itself. */
export function setHidden(page, value) {
  return page.locator("html").evaluate(({ ownerDocument }, value) => {
    Object.defineProperty(ownerDocument, "hidden", { value, configurable: true });
    ownerDocument.dispatchEvent(new Event("visibilitychange"));
  }, value);
}

export async function fitsPhone(page, name) {
  const size = page.viewportSize();
  await page.setViewportSize({ width: 380, height: 700 });
  const overflow = await page.locator("html").evaluate((html) => html.scrollWidth - html.clientWidth);
  assert.ok(overflow <= 0, `it is ${overflow} pixels too wide`);
  await photograph(page, `phone-${name}`);
  await page.setViewportSize(size);
}

/** Keeps a picture in each theme, if INSPECTOR_SCREENSHOTS names a directory. */
export async function photograph(page, name) {
  for (const colorScheme of SCREENSHOTS ? ["dark", "light"] : []) {
    await page.emulateMedia({ colorScheme });
    await page.screenshot({ path: `${SCREENSHOTS}/${name}-${colorScheme}.png`, fullPage: true });
  }
}
