import { afterEach, expect, test, vi } from "vitest";
import { parseEvents, startServer } from "../fixtures/server.js";
import { createHandler } from "../index.js";

afterEach(() => vi.useRealTimers());

async function readUntil(reader, wanted) {
  let text = "";
  while (!text.includes(wanted)) text += Buffer.from((await reader.read()).value);
  return text;
}

const lines = (events) => events.map(({ type, data }) => [type, data.name].join(" ").trim());

test("a stream gives the steps so far, then what happens, and ends with the run", async () => {
  const { send, engine, until } = await startServer();
  const run = await engine.start("approval", undefined, { id: "a" });
  await until("a", "run.paused");
  const response = await send("GET", "/runs/a/events");
  expect(response.headers.get("content-type")).toBe("text/event-stream");
  const reader = response.body.getReader();
  const before = parseEvents(await readUntil(reader, '"run.paused"'));
  expect(lines(before)).toEqual([
    "step.started double",
    "step.completed double",
    "step.started approved",
    "run.paused",
  ]);
  await run.resume("approved", true);
  expect(parseEvents(await readUntil(reader, '"run.completed"')).at(-1).data.output).toEqual([2, true, 4]);
  expect((await reader.read()).done).toBe(true);
});

test("from any event's id, exactly the rest is sent", async () => {
  const { send, engine } = await startServer();
  await engine.run("quadruple", { n: 1 }, { id: "q" });
  const after = (id) => send("GET", "/runs/q/events", { headers: { "last-event-id": id } });
  const all = parseEvents(await (await after("")).text());
  expect(all).toHaveLength(5);
  for (const [index, { id }] of all.entries())
    expect(parseEvents(await (await after(id)).text())).toEqual(all.slice(index + 1));
  expect((await after(all.at(-1).id)).status).toBe(204);
  expect((await after("latest")).status).toBe(400);
});

test("a client that comes back to a run in the same state is not told so again", async () => {
  const { send, engine, until } = await startServer();
  const run = await engine.start("approval", undefined, { id: "a" });
  await until("a", "run.paused");
  const first = (await send("GET", "/runs/a/events")).body.getReader();
  const { id } = parseEvents(await readUntil(first, '"run.paused"')).at(-1);
  await first.cancel();
  const second = await send("GET", "/runs/a/events", { headers: { "last-event-id": id } });
  await run.resume("approved", true);
  const steps = lines(parseEvents(await second.text())).filter((line) => !/run.(pending|running)/.test(line));
  expect(steps).toEqual(["step.completed approved", "step.started double", "step.completed double", "run.completed"]);
});

test("clients that drop streams and waits leave nothing behind, and the run goes on", async () => {
  const { send, call, engine, until } = await startServer();
  await engine.start("approval", undefined, { id: "a" });
  await until("a", "run.paused");
  const leave = new AbortController();
  for (let n = 0; n < 8; n++) {
    // Read, because fetch hangs up when a response that nothing reads is garbage-collected.
    (await send("GET", "/runs/a/events", { signal: leave.signal })).text().catch(() => {});
    send("POST", "/workflows/approval/run?mode=sync&id=a", { signal: leave.signal }).catch(() => {});
  }
  await send("HEAD", "/runs/a/events");
  await expect.poll(() => engine.client.watchers, { timeout: 20_000 }).toBe(16);
  leave.abort();
  await expect.poll(() => engine.client.watchers, { timeout: 20_000 }).toBe(0);
  expect((await call("POST", "/workflows/approval/resume/a/approved?mode=sync", "true")).body.state).toBe("completed");
});

test("a quiet stream gets a heartbeat, and one that is cancelled between events is let go", async () => {
  const { engine, until } = await startServer();
  await engine.start("approval", undefined, { id: "a" });
  await until("a", "run.paused");
  const handler = createHandler(engine, { token: "t" });
  const open = async () =>
    (
      await handler(new Request("http://localhost/runs/a/events", { headers: { authorization: "Bearer t" } }))
    ).body.getReader();
  const [quiet, slow] = [await open(), await open()];
  await readUntil(slow, "step.started");
  await slow.cancel();
  await readUntil(quiet, '"run.paused"');
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
  const beat = quiet.read();
  await vi.advanceTimersByTimeAsync(15_000);
  expect(String(Buffer.from((await beat).value))).toBe(":\n\n");
  vi.useRealTimers();
  await quiet.cancel();
  await expect.poll(() => engine.client.watchers).toBe(0);
});
