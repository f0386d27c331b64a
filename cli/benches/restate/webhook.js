// The counter as a webhook of `statewright serve`, on the port in the first argument. Like the service, it checks no signature.

import { createServer } from "node:http";

createServer((request, response) => {
  const chunks = [];
  request.on("data", (chunk) => chunks.push(chunk));
  request.on("end", () => {
    const { memory } = JSON.parse(Buffer.concat(chunks));
    response.end(JSON.stringify({ set: { count: memory.count + 1 } }));
  });
}).listen(Number(process.argv[2]), "127.0.0.1");
