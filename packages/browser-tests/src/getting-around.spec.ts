import { expect } from "vitest";
import { test } from "./fixtures/dashboard.js";

test("the list is live, filtered and paged", async ({ app }) => {
  const { page, engine, open, press } = app;
  const ids = () => page.locator(".runs li code").allInnerTexts();
  await open();
  await engine.start("approval", { order: "A-1" }, { id: "waiting" });
  await engine.start("refund", undefined, { id: "broken" });
  await expect.poll(ids).toEqual(["broken", "waiting"]);
  for (let index = 0; index < 50; index++) await engine.start("nap");
  await expect.poll(ids).toHaveLength(50);
  await press("Older");
  await expect.poll(ids).toEqual(["broken", "waiting"]);
  await press("Newer");
  await expect.poll(ids).toHaveLength(50);

  await page.getByLabel("State").selectOption("Needs attention");
  await expect.poll(ids).toEqual(["broken", "waiting"]);
  await page.getByLabel("Workflow").selectOption("refund");
  await expect.poll(ids).toEqual(["broken"]);
  await page.goBack();
  await expect.poll(ids).toEqual(["broken", "waiting"]);
  expect(await page.getByLabel("Workflow").inputValue()).toBe("");
});

test("a run of 10,000 steps is drawn in part, and any step can be reached", async ({ app }) => {
  const { page, engine, open, see } = app;
  const run = await engine.start("census");
  await open(run.id);
  await see(".tools", "10,001 steps");
  await see('.step[aria-selected="true"]', "checked");
  expect(await page.locator(".step").count()).toBeLessThan(100);

  await page.getByRole("listbox").focus();
  for (const key of ["Home", "ArrowDown", "ArrowDown"]) await page.keyboard.press(key);
  await see(".inspector", "count#3");
  await page.getByRole("listbox").evaluate((list) => list.scrollTo(0, list.scrollHeight / 2));
  await page.locator('[aria-posinset="5005"]').click();
  await see(".inspector", "count#5005");

  await page.getByLabel("Problems and open steps").check();
  await see(".tools", "2 of 10,001 steps");
  await page.getByLabel("Find a step").fill("DAMAGED");
  await see(".tools", "1 of 10,001 steps");
  await page.locator(".step").click();
  await see(".inspector", "Row 7777 is damaged");
});

test("a run can be found and resumed by keyboard alone", async ({ app }) => {
  const { page, engine, open, see, seeState } = app;
  const focused = () => page.evaluate(() => document.activeElement.textContent);
  const tabTo = async (text) => {
    for (let presses = 0; presses < 12 && !(await focused()).startsWith(text); presses++)
      await page.keyboard.press("Tab");
    expect(await focused()).toContain(text);
  };
  const run = await engine.start("approval", { order: "A-1" });
  await engine.start("nap");
  await open();
  await see(".runs li", "paused");
  await tabTo("nap");
  await page.keyboard.press("ArrowDown");
  await engine.start("refund");
  await see(".runs li", "refund");
  await page.keyboard.press("Enter");
  await seeState("paused");
  await tabTo("Resume");
  for (const key of ["Enter", "ControlOrMeta+A", ..."true", "Control+Enter"]) await page.keyboard.press(key);
  await seeState("completed");
  expect((await run.result()).answer).toBe(true);
  await page.keyboard.press("Escape");
  expect(await focused()).toContain(run.id);
});

test("a phone gets one pane at a time, with nothing off the side", async ({ app }) => {
  const { page, engine, open, seeState } = app;
  await page.setViewportSize({ width: 340, height: 700 });
  await engine.start("delivery", undefined, { id: "x".repeat(120) });
  await open();
  await page.locator(".runs li a").click();
  await seeState("failed");
  expect(await page.locator(".runs").isVisible()).toBe(false);
  const overflow = (nodes) => nodes.map((node) => node.scrollWidth - node.clientWidth);
  expect(await page.locator("html, main, .steps").evaluateAll(overflow)).toEqual([0, 0, 0]);
  await page.getByRole("link", { name: "All runs" }).click();
  await expect.poll(() => page.locator(".runs").isVisible()).toBe(true);
});

test("the colours follow the system", async ({ app: { page, open } }) => {
  await open();
  const brightness = () => page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)));
  expect(await brightness()).toBeGreaterThan(200);
  await page.emulateMedia({ colorScheme: "dark" });
  expect(await brightness()).toBeLessThan(50);
});
