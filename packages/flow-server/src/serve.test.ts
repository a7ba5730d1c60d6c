import { expect, test } from "vitest";
import { startServer } from "./fixtures/server.js";
import { createHandler, serve } from "./index.js";

test("listens on loopback with a token of its own, and leaves the globals alone", async () => {
  const globals = [Request, Response];
  const [first, second] = [await startServer(), await startServer()];
  expect(first.server.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(first.server.token).toMatch(/^[\w-]{32}$/);
  expect(second.server.token).not.toBe(first.server.token);
  expect([Request, Response]).toEqual(globals);
  expect((await fetch(first.server.url)).headers.get("content-security-policy")).toContain("default-src 'none'");
});

test("closing ends streams and waits, frees the port and leaves the engine open", async () => {
  const { server, engine, send, call } = await startServer();
  const run = await engine.start("approval", undefined, { id: "a" });
  const stream = await send("GET", "/runs/a/events");
  const wait = call("POST", "/workflows/approval/run?mode=sync&id=a");
  await expect.poll(() => engine.client.watchers, { timeout: 20_000 }).toBe(2);
  await Promise.all([server.close(), server.close()]);
  expect(await wait).toMatchObject({
    status: 503,
    body: { code: "SERVER_CLOSING", detail: expect.stringContaining('"a"') },
  });
  expect(await stream.text()).not.toContain("run.completed");
  await (await serve(engine, { port: Number(new URL(server.url).port) })).close();
  await run.resume("approved", true);
  expect(await run.result()).toEqual([2, true, 4]);
});

test("a port in use is a clear error", async () => {
  const { server, engine } = await startServer();
  await expect(serve(engine, { port: Number(new URL(server.url).port) })).rejects.toThrow("The port is in use");
});

test("under a base path, the API and the dashboard are there and nowhere else", async () => {
  const { server, call, send } = await startServer({ basePath: "/admin/flow/" });
  expect(server.url).toMatch(/\/admin\/flow$/);
  expect((await call("POST", "/workflows/echo/run?mode=sync", "7")).body.output).toBe(7);
  expect((await send("GET", "", { redirect: "manual" })).headers.get("location")).toBe("/admin/flow/");
  for (const path of ["/", "/assets/main.js"]) expect((await fetch(server.url + path)).status).toBe(200);
  expect((await send("GET", "/../../runs")).status).toBe(404);
});

test("wrong options are refused", async () => {
  const { engine } = await startServer();
  for (const options of [undefined, {}, { token: "" }, { token: "two words" }]) {
    expect(() => createHandler(engine, options)).toThrow("token must be");
  }
  expect(() => createHandler(Promise.resolve(engine), { token: "t" })).toThrow("await createEngine");
  expect(() => createHandler(engine, { token: "t", bodyLimit: "1mb" })).toThrow("bodyLimit must be");
  expect(() => createHandler(engine, { token: "t", basePath: "admin" })).toThrow("basePath must be");
  await expect(serve(engine, { prot: 0 })).rejects.toThrow('Did you mean "port"');
  await expect(serve(engine, { port: "0" })).rejects.toThrow("port must be");
  await expect(serve(engine, { port: 0, token: "" })).rejects.toThrow("token must be");
});
