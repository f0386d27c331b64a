// The counter as a virtual object of Restate, served on the port in the first argument.

import { createServer } from "node:http2";
import { createEndpointHandler, object } from "@restatedev/restate-sdk";

// The SDK uses this, and Node 20 lacks it.
Promise.withResolvers ??= () => {
  const deferred = {};
  deferred.promise = new Promise((resolve, reject) => Object.assign(deferred, { resolve, reject }));
  return deferred;
};

const counter = object({
  name: "counter",
  handlers: {
    async add(context) {
      const count = ((await context.get("count")) ?? 0) + 1;
      context.set("count", count);
      return { count };
    },
  },
});

createServer(createEndpointHandler({ services: [counter] })).listen(Number(process.argv[2]), "127.0.0.1");
