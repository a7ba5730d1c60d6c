import { readFile } from "node:fs/promises";
import { constants } from "node:os";
import { spawn } from "@lydell/node-pty";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { type App, createApp } from "./harness/app.js";

let app: App;
beforeAll(async () => {
  app = await createApp("npm", ["@reg/core", "@reg/lazy", "@reg/pretrained", "@reg/flow", "@reg/make"], ["zod@4"]);
  await app.write({ "ask.mjs": await readFile(new URL("fixtures/make/ask.mjs", import.meta.url), "utf8") });
});

const resultIn = (output) => JSON.parse(/RESULT (.*)/.exec(output)[1]);

function inTerminal(scene) {
  const pty = spawn(process.execPath, ["ask.mjs", scene], { cwd: app.dir, cols: 200, rows: 50 });
  let exit: unknown;
  const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 20 });
  const terminal = {
    screen: "",
    async answer(prompt, keys) {
      await until(() => expect(terminal.screen).toContain(prompt));
      pty.write(keys);
    },
    async exited() {
      await until(() => expect(exit).toBeDefined());
      return exit;
    },
    async result() {
      expect(await terminal.exited()).toMatchObject({ exitCode: 0, signal: 0 });
      return resultIn(terminal.screen);
    },
  };
  pty.onData((text) => {
    terminal.screen += text;
  });
  pty.onExit((event) => {
    exit = event;
  });
  onTestFinished(() => void (exit || pty.kill("SIGKILL")));
  return terminal;
}

describe("in a pseudo-terminal", () => {
  test("questions that are asked together are shown and answered one at a time", async () => {
    const terminal = inTerminal("all");
    await terminal.answer("report: Go?", "n");
    await terminal.answer("Name?", "Zoë $(x)");
    await terminal.answer("Zoë $(x)", "");
    expect(terminal.screen).not.toContain("Format?");
    await terminal.answer("Name?", "\r");
    await terminal.answer("Format?", "\x1b[B\r");
    await terminal.answer("File?", "ask\r");
    await terminal.answer("There is no file", ".mjs\r");
    await terminal.answer("Title?", "\r");
    expect(await terminal.result()).toEqual([false, "Zoë $(x)", "json", "/ask.mjs", "Untitled"]);
    expect(terminal.screen).not.toContain("\x1b]0;");
  });

  test("a question that has an answer is not shown", async () => {
    const terminal = inTerminal("given");
    expect(await terminal.result()).toBe(false);
    expect(terminal.screen).not.toContain("Go?");
  });

  test.each(["\x1b", "\x04"])("the key %j cancels the question", async (key) => {
    const terminal = inTerminal("name");
    await terminal.answer("Name?", key);
    expect(await terminal.result()).toMatchObject({ code: "PROMPT_CANCELLED" });
  });

  test("Ctrl-C interrupts the program", async () => {
    const terminal = inTerminal("name");
    await terminal.answer("Name?", "\x03");
    expect(await terminal.exited()).toMatchObject({ signal: constants.signals.SIGINT });
  });

  test("a timeout withdraws the question, and frees the terminal for the next", async () => {
    const terminal = inTerminal("timeout");
    await terminal.answer("Go?", "\r");
    expect(await terminal.result()).toEqual(["TIMEOUT", true]);
  });
});

test.each([
  ["given", false],
  ["go", true],
  ["name", { code: "NO_ANSWER", message: expect.stringContaining('"name"') }],
])("with no terminal, and an input that never closes, %s ends at once", async (scene, expected) => {
  const running = app.run(process.execPath, ["ask.mjs", scene], { stdin: "pipe", timeout: 30_000 });
  expect(resultIn((await running).stdout)).toEqual(expected);
});
