import { describe, expect, test } from "vitest";
import { startServer } from "../fixtures/server.js";

test("lists the workflows with their schemas and schedules", async () => {
  const { call } = await startServer();
  const { workflows } = (await call("GET", "/workflows")).body;
  expect(workflows[0]).toEqual({ name: "echo" });
  expect(workflows[1]).toMatchObject({
    timeout: 3_600_000,
    input: { properties: { n: { type: "number" } }, required: ["n"] },
  });
  expect(workflows[2].pauses.approved.type).toBe("boolean");
  expect(workflows[5].schedule).toEqual({ cron: "0 0 29 2 *", timezone: "UTC", overlap: "allow" });
});

test("a sync run answers with its output, and its id gives the same run again", async () => {
  const { call, engine } = await startServer();
  const done = { status: 200, body: { id: "q", workflow: "quadruple", state: "completed", output: 12 } };
  expect(await call("POST", "/workflows/quadruple/run?mode=sync&id=q", '{"n":3}')).toEqual({
    ...done,
    type: "application/json",
  });
  expect(await call("POST", "/workflows/quadruple/run?id=q", '{"n":3}')).toMatchObject(done);
  expect(await call("POST", "/workflows/quadruple/run?id=q", '{"n":4}')).toMatchObject({
    status: 409,
    body: { code: "CONFLICT" },
  });
  expect((await engine.listRuns()).runs).toHaveLength(1);
});

test("a paused run says what it waits for, and takes only a valid answer", async () => {
  const { call, until } = await startServer();
  expect((await call("POST", "/workflows/approval/run?id=a")).status).toBe(202);
  await until("a", "run.paused");
  const { body } = await call("GET", "/workflows/approval/status/a");
  expect(body).toMatchObject({ state: "paused", waitingFor: ["approved"], reasons: [{ pause: "approved" }] });
  expect(body.steps.map(({ name, state }) => `${name} ${state}`)).toEqual(["double completed", "approved waiting"]);
  expect((await call("GET", "/runs/a")).body).toEqual(body);

  expect((await call("POST", "/workflows/approval/resume/a/approved", '"yes"')).status).toBe(422);
  expect((await call("POST", "/workflows/approval/resume/a/aproved", "true")).body.detail).toContain(
    'Did you mean "approved"',
  );
  expect((await call("POST", "/workflows/approval/resume/a/approved?mode=sync", "false")).body.output).toEqual([
    2,
    false,
    4,
  ]);
  expect(await call("POST", "/workflows/approval/resume/a/approved", "true")).toMatchObject({
    status: 409,
    body: { code: "WRONG_STATE" },
  });
});

test("a failed run answers with its error, and can be retried", async () => {
  const { call, carrier } = await startServer();
  const error = { name: "Error", message: "The carrier is down", status: 503, cause: "timeout" };
  expect(await call("POST", "/workflows/delivery/run?mode=sync&id=d")).toMatchObject({
    status: 200,
    body: { state: "failed", error },
  });
  expect((await call("GET", "/runs/d")).body.reasons).toMatchObject([
    { level: "error", title: "“ship” failed", error },
  ]);
  carrier.up = true;
  const { body } = await call("POST", "/workflows/delivery/retry/d?mode=sync");
  expect(body).toMatchObject({ state: "completed", output: "shipped" });
  expect((await call("GET", `/runs/${body.id}`)).body.retryOf).toBe("d");
  expect((await call("POST", `/workflows/delivery/retry/${body.id}`)).status).toBe(409);
});

describe.each(["POST", "GET"])("cancelling by %s", (method) => {
  test("async answers while the run is being undone, and sync when it is cancelled", async () => {
    const { call, until, release } = await startServer();
    const starter = call("POST", "/workflows/stuck/run?mode=sync&id=s");
    await expect.poll(async () => (await call("GET", "/runs/s")).status).toBe(200);
    await until("s", "step.started", "hang");
    expect(await call(method, "/workflows/stuck/cancel/s")).toMatchObject({
      status: 202,
      body: { state: "cancelling" },
    });
    const waiting = call(method, "/workflows/stuck/cancel/s?mode=sync");
    await until("s", "step.started", "reserve");
    expect((await call("GET", "/runs/s")).body.state).toBe("cancelling");
    release();
    for (const answer of [await waiting, await starter])
      expect(answer).toMatchObject({ status: 200, body: { state: "cancelled" } });
  });
});

test("neither HEAD nor a wrong mode cancels, and an ended run is left as it is", async () => {
  const { call, send, until } = await startServer();
  await call("POST", "/workflows/approval/run?id=a");
  await until("a", "run.paused");
  expect((await send("HEAD", "/workflows/approval/cancel/a")).status).toBe(405);
  expect((await call("POST", "/workflows/approval/cancel/a?mode=now")).status).toBe(400);
  await call("POST", "/workflows/approval/resume/a/approved?mode=sync", "true");
  expect(await call("POST", "/workflows/approval/cancel/a")).toMatchObject({
    status: 200,
    body: { state: "completed" },
  });
});

test("runs are filtered, paged and pruned", async () => {
  const { call, engine } = await startServer();
  for (const id of ["e1", "e2", "e3"]) await engine.run("echo", 1, { id });
  await engine.run("delivery", undefined, { id: "d" }).catch(() => {});
  const ids = async (query) => (await call("GET", `/runs?${query}`)).body.runs.map(({ id }) => id);
  expect(await ids("state=&workflow=")).toEqual(["d", "e3", "e2", "e1"]);
  expect(await ids("state=failed,paused")).toEqual(["d"]);
  const { cursor } = (await call("GET", "/runs?workflow=echo&limit=2")).body;
  expect(await ids(`workflow=echo&limit=2&cursor=${cursor}`)).toEqual(["e1"]);
  expect((await call("POST", "/prune?olderThan=1d")).body).toEqual({ pruned: 0 });
  expect((await call("POST", "/prune?olderThan=0s")).body).toEqual({ pruned: 4 });
});

test.each(["a/b?c#d", "100%", "%2F", "é 日本 🙂", "__proto__", "a+b&c=d", "...", "events"])(
  "the id %s can be named",
  async (id) => {
    const { call } = await startServer();
    await call("POST", `/workflows/echo/run?mode=sync&${new URLSearchParams({ id })}`, "1");
    expect((await call("GET", `/workflows/echo/status/${encodeURIComponent(id)}`)).body).toMatchObject({
      id,
      output: 1,
    });
  },
);
