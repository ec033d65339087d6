// Each line of input is R code as a JSON string. Each line of output is its value as text, or its error.
// The folder named on the command line is R's working directory.
import { createInterface } from "node:readline";
import { WebR } from "webr";

const r = new WebR({ interactive: false });
await r.init();
await r.FS.mkdir("/shared");
await r.FS.mount("NODEFS", { root: process.argv[2] }, "/shared");
await r.evalRVoid('setwd("/shared")');
for await (const line of createInterface({ input: process.stdin })) {
  const reply = await r.evalRRaw(JSON.parse(line), "string[]", { captureConditions: true }).then(
    (value) => ({ value }),
    (error) => ({ error: error.message }),
  );
  console.log(JSON.stringify(reply));
}
r.close();
