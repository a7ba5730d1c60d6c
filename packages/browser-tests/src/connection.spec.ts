import { once } from "node:events";
import { createServer } from "node:http";
import { getRequestListener } from "@hono/node-server";
import { createHandler, serve } from "@reg/flow-server";
import { Hono } from "hono";
import { expect } from "vitest";
import { test } from "./fixtures/dashboard.js";

test("the token leaves the address, is in no request's URL, and survives a reload", async ({ app }) => {
  const { page, server, engine, open, seeState } = app;
  const urls = [];
  page.on("request", (request) => urls.push(request.url()));
  await open((await engine.start("nap", undefined, { id: "n-1" })).id);
  await seeState("sleeping");
  expect(new URL(page.url()).hash).toBe("#run=n-1");
  await page.reload();
  await seeState("sleeping");
  expect(urls.join()).not.toContain(server.token);
});

test("it asks for a token that is missing or wrong, and takes a whole link", async ({ app }) => {
  const { page, server, press, see } = app;
  await page.goto(server.url);
  for (const wrong of ["wrong", "“curly”"]) {
    await page.getByLabel("Token").fill(wrong);
    await press("Open the dashboard");
    await expect.poll(() => page.getByLabel("Token").inputValue()).toBe("");
    await see(".error", "did not accept the token");
  }
  await page.getByLabel("Token").fill(` ${server.url}#token=${server.token} `);
  await press("Open the dashboard");
  await see(".runs", "No runs yet");
});

test("it says when the server is gone, and catches up when it is back", async ({ app }) => {
  const { page, server, engine, open, see, seeState } = app;
  const run = await engine.start("approval", { order: "A-1" });
  await open(run.id);
  await seeState("paused");
  await server.close();
  await see(".offline", "does not answer");
  await run.resume("approved", true);
  const again = await serve(engine, { port: Number(new URL(server.url).port), token: server.token });
  await seeState("completed");
  expect(await page.locator(".offline").innerText()).toBe("");
  await again.close();
});

test("it works when mounted under a path", async ({ app: { page, engine, seeState } }) => {
  const token = "a+token/with=signs-0123456789";
  const host = new Hono().mount("/admin/flow", createHandler(engine, { token }));
  const server = createServer(getRequestListener(host.fetch)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const run = await engine.start("nap");
  await page.goto(`http://127.0.0.1:${server.address().port}/admin/flow/#token=${token}&run=${run.id}`);
  await seeState("sleeping");
  server.close();
  server.closeAllConnections();
});
