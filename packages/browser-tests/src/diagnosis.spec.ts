import { createEngine, pause, task, workflow } from "@reg/flow";
import { expect } from "vitest";
import { test } from "./fixtures/dashboard.js";

test.for([
  ["backoff", ["“notify” has failed once and is being retried", "The mail server is down", "Next attempt in 9m"]],
  ["nap", ["Sleeping", "Wakes in 2d"]],
  ["refund", ["The workflow failed", "Out of stock", "A step could not be undone", "The refund was refused"]],
])("the top of a %s run says why", async ([name, texts], { app }) => {
  await app.open((await app.engine.start(name)).id);
  for (const text of texts) await app.see(".why", text);
});

test("a parent leads to the child that holds it up", async ({ app }) => {
  await app.open((await app.engine.start("parent", undefined, { id: "p-1" })).id);
  await app.page.getByRole("link", { name: "Open the child run" }).click();
  await app.see(".why", "Waiting for an answer to “approved”");
  await app.see(".facts", "Child of p-1");
});

test("a run that no worker has, then one whose code has changed", async ({ app }) => {
  const { backend } = app;
  const version = (name) =>
    workflow(
      async () => {
        await task(() => 1, { name })();
        await pause("go");
      },
      { name: "changing" },
    );
  const client = await createEngine({ workflows: [version("old")], backend, worker: false });
  const run = await client.start("changing");
  await app.open(run.id);
  await app.see(".why", "Waiting for a worker");

  const old = await createEngine({ workflows: [version("oldStep")], backend });
  await app.seeState("paused");
  await old.close();
  const changed = await createEngine({ workflows: [version("newStep")], backend });
  changed.on("run.blocked", () => {});
  await run.resume("go", undefined);
  await app.seeState("blocked");
  await app.see(".why", "oldStep");
  await app.see(".why", "newStep");
  await app.see(".run header button.danger", "Terminate");
  await app.press("Cancel run");
  await app.see("dialog", "nothing will be undone");
  await app.confirm("Cancel run");
  await app.seeState("cancelled");
  await Promise.all([changed.close(), client.close()]);
});

test("an unknown run is reported", async ({ app }) => {
  await app.open();
  await app.page.getByLabel("Go to a run by id").fill("nowhere");
  await app.page.keyboard.press("Enter");
  await app.see("main .error", "nowhere");
  expect(await app.page.locator(".steps").isVisible()).toBe(false);
});
