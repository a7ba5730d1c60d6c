import { expect } from "vitest";
import { test } from "./fixtures/dashboard.js";

test("terminating asks first, and undoes nothing", async ({ app }) => {
  const { page, engine, open, press, confirm, see, seeState, calls } = app;
  const run = await engine.start("approval", { order: "A-1" });
  await open(run.id);
  await seeState("paused");
  await press("Terminate");
  await see("dialog", "Nothing is undone");
  await see("dialog", "cancel it instead");
  await confirm("Back");
  expect(await run.state()).toBe("paused");

  await press("Terminate");
  await confirm("Terminate run");
  await seeState("cancelled");
  await see(".why", "The run was terminated");
  expect(await page.getByRole("button", { name: "Terminate" }).count()).toBe(0);
  expect(calls).toEqual(["reserve"]);
});

test("a cancellation that hangs points to terminating, which ends it", async ({ app }) => {
  const { page, engine, open, press, confirm, see, seeState } = app;
  await open((await engine.start("hungRefund")).id);
  await seeState("paused");
  await press("Cancel run");
  await confirm("Cancel run");
  await see(".why", "Undoing “charge” is running");
  await see(".why", "Terminating the run ends it at once");
  await press("Terminate");
  await see("dialog", "Nothing is undone");
  expect(await page.getByRole("dialog").innerText()).not.toContain("cancel it instead");
  await confirm("Terminate run");
  await seeState("cancelled");
});
