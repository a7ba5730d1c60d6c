import { readFileSync } from "node:fs";
import { join } from "node:path";
import { startPostgres } from "reg-test-postgres";
import { root } from "reg-tooling";
import { expect, onTestFinished, test } from "vitest";
import { createApp } from "./harness/app.js";

const shop = readFileSync(join(root, "packages/cli/src/fixtures/shop.config.ts"), "utf8");
const least = ["@reg/core", "@reg/auto", "@reg/flow", "@reg/cli"];

test.each(["npm", "pnpm"])(
  "under %s, npx reg runs a TypeScript config with decorators and a bare extends",
  async (manager) => {
    const app = await createApp(manager, least, ["zod@4"]);
    await app.write({ "reg.config.ts": shop });
    const reg = (...args) => app.run("npx", ["--no", "reg", ...args], { reject: false });
    for (const type of ["module", "commonjs"]) {
      await app.run("npm", ["pkg", "set", `type=${type}`]);
      const { stdout, stderr } = await reg("workflow", "run", "quote", '{"carrier":"post"}');
      expect({ stdout, stderr }).toEqual({ stdout: '{\n  "price": 4\n}', stderr: "" });
    }
    expect(await reg("serve")).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("needs @reg/flow-server"),
    });
  },
);

test("the command and the server work on PostgreSQL with only the backend changed", async () => {
  const database = await startPostgres();
  onTestFinished(() => database.stop());
  const app = await createApp("npm", [...least, "@reg/flow-server", "@reg/flow-postgres"], ["zod@4"]);
  await app.write({
    "shop.ts": shop,
    "reg.config.ts": `import { postgres } from "@reg/flow-postgres";
      import options from "./shop.js";
      export default { ...options, backend: postgres(process.env.DATABASE_URL) };`,
    released: "",
  });
  const env = { DATABASE_URL: await database.createDatabase(), REG_TOKEN: "t" };
  const reg = (line) =>
    app.run("node", ["node_modules/.bin/reg", "--json", ...line.split(" ")], { env, reject: false });
  const json = async (line) => JSON.parse((await reg(`workflow ${line}`)).stdout);
  expect((await json('run quote {"carrier":"post"}')).output).toEqual({ price: 4 });

  const server = reg("serve --port 0");
  onTestFinished(() => void server.kill("SIGKILL"));
  const { url } = JSON.parse(await new Promise((resolve) => server.stdout.once("data", resolve)));
  for (const file of ["/", "/assets/main.js", "/health"]) expect((await fetch(url + file)).status).toBe(200);
  await json("run approval --id a --detach");
  expect((await json(`resume approval a approved true --url ${url}`)).output).toEqual({ approved: true });
  await json(`run checkout --id c --detach --url ${url}`);
  await expect.poll(async () => (await json("status checkout c")).steps.length, { timeout: 60_000 }).toBe(2);
  expect((await json("cancel checkout c --sync")).state).toBe("cancelled");
  expect((await json("runs")).runs.map(({ state }) => state)).toEqual(["cancelled", "completed", "completed"]);
  expect(await json("prune --older-than 0s")).toEqual({ pruned: 3 });
  server.kill("SIGTERM");
  expect((await server).exitCode).toBe(0);
});
