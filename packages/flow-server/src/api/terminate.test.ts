import { RegError } from "@reg/core";
import { memory } from "@reg/flow";
import { expect, test } from "vitest";
import { startServer } from "../fixtures/server.js";

/** A backend in memory, with some of its store's members replaced. */
function altered(changes) {
  const backend = memory();
  const get = (store, key) => {
    const member = key in changes ? changes[key] : store[key];
    return typeof member === "function" ? member.bind(store) : member;
  };
  return { open: async (context) => new Proxy(await backend.open(context), { get }) };
}

async function startStuck(backend) {
  const server = await startServer({}, backend);
  await server.call("POST", "/workflows/stuck/run?id=s");
  await server.until("s", "step.started", "hang");
  return server;
}

test.each(["", "?mode=async", "?mode=sync"])("terminate%s ends a run at once, and undoes nothing", async (query) => {
  const { call } = await startStuck();
  const waiting = call("POST", "/workflows/stuck/run?id=s&mode=sync");
  const ended = { status: 200, body: { id: "s", state: "cancelled", error: { code: "CANCELLED" } } };
  expect(await call("POST", `/workflows/stuck/terminate/s${query}`)).toMatchObject(ended);
  expect(await waiting).toMatchObject(ended);
  const { steps } = (await call("GET", "/runs/s")).body;
  expect(steps.map(({ kind }) => kind)).toEqual(["task", "task"]);
});

test("it ends a run whose compensation hangs", async () => {
  const { call, engine } = await startStuck();
  await call("POST", "/workflows/stuck/cancel/s");
  const run = await engine.getRun("s");
  await expect.poll(async () => (await run.inspect()).steps.at(-1).kind, { timeout: 60_000 }).toBe("compensate");
  expect((await call("POST", "/workflows/stuck/terminate/s")).body.state).toBe("cancelled");
});

test("it ends a run whose journal cannot be read", async () => {
  const changes = {};
  const { call } = await startStuck(altered(changes));
  changes.readJournal = () => Promise.reject(new RegError("STORE_DAMAGED", "An entry is damaged."));
  const answer = await call("POST", "/workflows/stuck/terminate/s");
  expect(answer).toMatchObject({ status: 200, body: { id: "s", state: "cancelled" } });
});

test("a run that has ended is left as it is", async () => {
  const { call } = await startServer();
  const done = await call("POST", "/workflows/echo/run?id=e&mode=sync", "1");
  expect(await call("POST", "/workflows/echo/terminate/e")).toEqual(done);
});

test("it takes a POST with the token, for a run of that workflow", async () => {
  const { call, send } = await startStuck();
  const path = "/workflows/stuck/terminate/s";
  for (const method of ["GET", "HEAD"]) expect((await send(method, path)).status).toBe(405);
  expect((await send("POST", path, { headers: { authorization: "" } })).status).toBe(401);
  expect((await send("POST", `${path}?mode=soon`)).status).toBe(400);
  expect((await call("POST", "/workflows/echo/terminate/s")).body.code).toBe("RUN_NOT_FOUND");
  expect((await call("GET", "/runs/s")).body.state).toBe("running");
});

test("a backend that cannot terminate gives 501", async () => {
  const { call } = await startStuck(altered({ features: undefined }));
  const answer = await call("POST", "/workflows/stuck/terminate/s");
  expect(answer).toMatchObject({ status: 501, body: { code: "NOT_SUPPORTED" } });
});
