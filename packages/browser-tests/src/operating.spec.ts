import { expect } from "vitest";
import { test } from "./fixtures/dashboard.js";
import { markup } from "./fixtures/shop.js";

test("start a run, watch it pause, resume it, and cancel another", async ({ app }) => {
  const { page, engine, open, press, confirm, see, seeState, calls } = app;
  await open();
  await see(".runs", "No runs yet");
  for (const id of ["first", "second"]) {
    await press("Start a run");
    await page.getByRole("dialog").getByLabel("Workflow").selectOption("approval");
    await page.getByLabel("Input").fill(`{ "order": "${id}" }`);
    await page.getByLabel("Run id").fill(id);
    await confirm("Start");
    await see(".facts", id);
    await seeState("paused");
    await see(".why", "Waiting for an answer to “approved”");
  }

  await page.getByRole("link", { name: /first/ }).click();
  await see(".facts", "first");
  await press("Resume “approved”");
  await page.getByLabel("Value").fill("true");
  await confirm("Resume");
  await seeState("completed");
  await see(".values", '"answer": true');
  expect(await (await engine.getRun("first")).result()).toEqual({ order: "first", answer: true });

  await page.getByRole("link", { name: /second/ }).click();
  await press("Cancel run");
  await confirm("Cancel run");
  await seeState("cancelled");
  await see(".rows", "compensate");
  await see(".runs li", "cancelled");
  expect(calls).toEqual(["reserve", "reserve", "release"]);
});

test("a change made elsewhere arrives by the event stream", async ({ app }) => {
  const run = await app.engine.start("approval", { order: "A-1" });
  // With the page's clock under control, the poll that backs the stream up never comes due.
  await app.page.addInitScript(() => {
    const { setTimeout: real } = window;
    window.setTimeout = (callback, ms) => (ms > 10_000 ? 0 : real(callback, ms));
  });
  await app.open(run.id);
  await app.seeState("paused");
  await run.resume("approved", false);
  await app.seeState("completed");
});

test("bad input is explained, and what was typed is kept", async ({ app }) => {
  const { page, engine, open, press, confirm, see } = app;
  await open();
  await press("Start a run");
  await page.getByRole("dialog").getByLabel("Workflow").selectOption("approval");
  expect(JSON.parse(await page.getByLabel("Input").inputValue())).toEqual({ order: "" });
  await page.getByLabel("Input").fill("{ order");
  await confirm("Start");
  await see("dialog .error", "not JSON");
  await page.getByLabel("Input").fill('{ "order": 5 }');
  await confirm("Start");
  await see("dialog .error", "expected string");
  expect(await page.getByLabel("Input").inputValue()).toBe('{ "order": 5 }');
  expect((await engine.listRuns()).runs).toEqual([]);
});

test("a failed run shows its attempts, fallback and compensation, and can be retried", async ({ app }) => {
  const { page, engine, open, press, confirm, see, seeState, carrier } = app;
  await open((await engine.start("delivery", undefined, { id: "d-1" })).id);
  await see(".why", "“ship” failed after 3 attempts");
  await see(".why", "The carrier answered 503");
  expect(await page.locator(".inspector li").count()).toBe(3);
  const labels = await page.locator(".step .label").allInnerTexts();
  expect(labels.map((label) => label.replace(/\s+/g, " "))).toEqual([
    "✓ lookUp",
    "✓ reserve",
    "✓ quote",
    "✓ quote fallback",
    "✕ ship 3 attempts",
    "✓ reserve compensate",
  ]);
  await page.locator(".step").nth(2).click();
  await see(".inspector", "flat rate");
  await see(".inspector", "Error: No rates\nCaused by Error: socket hang up");

  carrier.up = true;
  await press("Retry");
  await confirm("Retry");
  await seeState("completed");
  await see(".facts", "Retry of d-1");
  await see(".rows", "reused");
});

test("stored HTML is shown as text, and names with any characters can be acted on", async ({ app }) => {
  const { page, engine, open, press, confirm, see, seeState } = app;
  const id = `a/b?c#d&token=e%f ${markup}`;
  await engine.start(markup, markup, { id });
  await open();
  await page.locator(".runs li a").click();
  await press(`Resume “${markup}”`);
  await confirm("Resume");
  await seeState("failed");
  for (const part of [".runs li", ".run h2", ".facts", ".why h3", ".why .message", ".step", ".inspector .message"]) {
    await see(part, markup);
  }
  await see(".values", JSON.stringify(markup));
  expect(await page.locator("img, b").count()).toBe(0);
});
