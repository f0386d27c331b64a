// Simulated network faults between a page and its server.

/** The next request that matches is carried out, and its answer is lost. */
export function loseAnswer(page, pattern) {
  return page.route(pattern, (route) => route.fetch().then(() => route.abort()), { times: 1 });
}

/** The next request that matches never reaches the server. */
export function loseRequest(page, pattern) {
  return page.route(pattern, (route) => route.abort(), { times: 1 });
}

/**
 * Requests that match wait until they are released. `reached` resolves with the first of them.
 * With `isCarriedOut`, the server has them at once, and it is their answers that wait.
 */
export async function hold(page, pattern, { isCarriedOut = false } = {}) {
  const [reached, released] = [deferred(), deferred()];
  await page.route(pattern, async (route) => {
    // The page may give a request up, or be closed, while it waits.
    const response = isCarriedOut && (await route.fetch().catch(() => undefined));
    reached.resolve(route.request());
    await released.promise;
    await (response ? route.fulfill({ response }) : route.fallback()).catch(() => {});
  });
  return { reached: reached.promise, release: released.resolve };
}

function deferred() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}

/** Answers the requests that match as a server does whose database is damaged. */
export function refuse(page, pattern, message) {
  const body = JSON.stringify({ code: "store_unavailable", message });
  return page.route(pattern, (route) =>
    route.fulfill({ status: 503, contentType: "application/problem+json", body }),
  );
}

/** Gives a list that grows with the page's POSTs whose path ends so. */
export function posts(page, ending) {
  const sent = [];
  page.on(
    "request",
    (it) => it.method() === "POST" && new URL(it.url()).pathname.endsWith(ending) && sent.push(it),
  );
  return sent;
}
