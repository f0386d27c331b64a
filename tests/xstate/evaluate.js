// Calls functions in Node. Standard input has their code and the arguments, and standard output each result.
import { readFileSync } from "node:fs";

/** JSON as a definition holds it, in which the largest number stands for infinity. */
const finite = (_, value) => (value === Infinity || value === -Infinity ? Math.sign(value) * Number.MAX_VALUE : value);

const results = JSON.parse(readFileSync(0, "utf8")).map(({ code, context, event }) => {
  const run = new Function(`return ${code}`)();
  try {
    return [run({ context, event: { ...event, type: "go" } })];
  } catch {
    return [];
  }
});
console.log(JSON.stringify(results, finite));
