import { expect, test } from "vitest";
import { createApp } from "../fixtures/app.js";

test("a config may set backoff, context and migrate, and they reach the engine's options", async () => {
  const options = { workflows: [], backoff: "hold", context: {}, migrate: false };
  const built = new URL("../../dist/app/config.js", import.meta.url);
  const app = createApp({
    "reg.config.js": `export default ${JSON.stringify(options)};`,
    "load.js": `import { loadConfig } from "${built}"; console.log(JSON.stringify(await loadConfig()));`,
  });
  const { stdout, stderr } = await app.shell(`"${process.execPath}" load.js`);
  expect(stdout, stderr).toBe(JSON.stringify(options));
});
