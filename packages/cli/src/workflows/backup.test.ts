import { realpathSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createApp, shopConfig } from "../fixtures/app.js";

test("backup copies the store that a server is using, and refuses to go through the server", async () => {
  const app = createApp({
    "reg.config.ts": shopConfig,
    "empty.config.js": `import { sqlite } from "@reg/flow";
      export default { workflows: [], backend: sqlite("unmounted/flow.db") };`,
    "copy.config.js": `import { sqlite } from "@reg/flow";
      export default { workflows: [], backend: sqlite("backups/flow.db") };`,
  });
  const { url, token } = await app.serve();
  await app.json("workflow run echo 1 --id e");
  const path = join(realpathSync(app.dir), "backups/flow.db");
  expect(await app.reg("workflow backup backups/flow.db")).toMatchObject({ stdout: `Backed up to ${path}.` });
  expect(await app.json("workflow backup backups/flow.db")).toEqual({ path });
  expect((await app.json("workflow runs --config copy.config.js")).runs).toMatchObject([{ id: "e" }]);
  const emptied = await app.reg("workflow backup backups/flow.db --config empty.config.js");
  expect(emptied).toMatchObject({ exitCode: 2, stderr: expect.stringContaining("was not replaced") });
  const remote = await app.reg(`workflow backup copy.db --url ${url}`, { env: { REG_TOKEN: token } });
  expect(remote).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("on the server's machine") });
});
