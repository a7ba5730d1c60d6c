import { expect, test } from "vitest";
import { createApp, eventually, shopConfig } from "../fixtures/app.js";

const byCommand = (flags) => async (app) => {
  const { exitCode, stdout } = await app.reg(`workflow cancel checkout c --json${flags}`);
  expect(exitCode).toBe(0);
  return JSON.parse(stdout);
};
const byHttp = (mode) => async (_, send) => send("POST", `cancel/c?mode=${mode}`);

test.each([
  ["the command", byCommand(""), "cancelling"],
  ["the command with --sync", byCommand(" --sync"), "cancelled"],
  ["HTTP", byHttp("async"), "cancelling"],
  ["HTTP in sync mode", byHttp("sync"), "cancelled"],
])("a run in one process is cancelled from another by %s", async (_, cancel, answered) => {
  const client = 'import options from "./reg.config.js"; export default { ...options, worker: false };';
  const app = createApp({ "reg.config.ts": shopConfig, "client.ts": client });
  const { url, token } = await app.serve("--config client.ts");
  const send = async (method, path) => {
    const headers = { authorization: `Bearer ${token}` };
    return (await fetch(`${url}/workflows/checkout/${path}`, { method, headers })).json();
  };
  const standing = async () => {
    const { state, steps } = await send("GET", "status/c");
    return `${state} ${steps?.at(-1)?.kind} ${steps?.at(-1)?.name}`;
  };
  const running = app.reg("workflow run checkout --id c");
  await eventually(standing).toBe("running task pack");

  const cancelling = cancel(app, send);
  await eventually(standing).toBe("cancelling compensate reserve");
  if (answered === "cancelling") await cancelling;
  app.write({ released: "" });
  expect((await cancelling).state).toBe(answered);
  expect(await running).toMatchObject({ exitCode: 1, stderr: "Run c was cancelled." });
  expect(await standing()).toBe("cancelled compensate reserve");
});
