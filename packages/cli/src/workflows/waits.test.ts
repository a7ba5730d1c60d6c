import { setTimeout as delay } from "node:timers/promises";
import { expect, test } from "vitest";
import { createApp, eventually } from "../fixtures/app.js";

const config = `import { pause, startChild, task, workflow } from "@reg/flow";
const down = () => { throw new Error("Down"); };
const ship = task(down, { name: "ship", retry: { times: 1, delay: "1h" } });
const review = workflow(async () => pause("verdict"), { name: "review" });
const order = workflow(async () => {
  await pause("paid");
  return Promise.all([ship(), startChild(review).then((child) => child.result())]);
}, { name: "order" });
const appeal = workflow(async () => (await startChild(workflows[3])).result(), { name: "appeal" });
const workflows = [review, order, appeal, workflow(down, { name: "hopeless" })];
export default { workflows };`;

test("resume returns from a long backoff and a paused child, and says what they wait for", async () => {
  const { reg, shell } = createApp({ "reg.config.js": config });
  await reg("workflow run order --id o --detach");
  const { exitCode, stdout, stderr } = await reg("workflow resume order o paid");
  expect({ exitCode, stdout }).toEqual({ exitCode: 0, stdout: "order o  running" });
  expect(stderr).toMatch(/“ship” has failed once and is being retried .*next attempt in (59m|1h)/);
  const answer = /reg workflow resume review .*/.exec(stderr)[0].replace("<json>", "7");
  expect((await shell(answer)).stdout).toMatch(/completed\n7$/);
});

test("an early answer to a busy run does not make the command a worker", async () => {
  const busy = `import { existsSync } from "node:fs";
    import { setTimeout as delay } from "node:timers/promises";
    import { pause, task, workflow } from "@reg/flow";
    const pack = task(async () => { while (!existsSync("packed")) await delay(20); }, { name: "pack" });
    export default { workflows: [workflow(async () => [await pack(), await pause("paid")], { name: "order" })] };`;
  const { reg, onTerminal, write } = createApp({ "reg.config.js": busy });
  reg("workflow run order --id o");
  await eventually(async () => (await reg("workflow status order o")).stdout).toContain("“pack” is running");
  const resuming = onTerminal("workflow resume order o paid");
  await eventually(() => resuming.seen.stdout).toContain("●");
  await delay(1_200);
  write({ packed: "" });
  const { exitCode, stdout } = await resuming;
  expect(stdout).not.toContain("this process does");
  expect({ exitCode, stdout }).toEqual({ exitCode: 0, stdout: expect.stringContaining("The answer is kept") });
});

test("a failed child is pointed to, and is retried with its parent", async () => {
  const { reg, shell } = createApp({ "reg.config.js": config });
  const { stderr } = await reg("workflow run appeal --id a");
  expect(stderr).toContain("A child run of “hopeless” failed");
  expect((await reg("workflow retry appeal a")).stderr).toContain("reg workflow status hopeless retry-");
  expect((await shell(/reg workflow status .*/.exec(stderr)[0])).stdout).toContain("It has been retried");
});

test.each([
  ["npm/11.6.0 node/v20.20.2", "npx reg"],
  ["pnpm/10.34.10 npm/? node/v20.20.2", "pnpm exec reg"],
])("started by %s, it prints commands that begin with %s", async (agent, start) => {
  const { reg } = createApp({ "reg.config.js": config });
  const { stderr } = await reg("workflow run hopeless --id h", { env: { npm_config_user_agent: agent } });
  expect(stderr).toContain(`: ${start} workflow retry hopeless h`);
});
