import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";

it("sends every invoice, though one of the two workers is killed", async () => {
  const { stdout, stderr } = await promisify(execFile)(process.execPath, [
    join(import.meta.dirname, "../dist/demo.js"),
  ]);
  const [, interrupted] = /amber renders invoice (\d)/.exec(stdout);
  expect(stdout).toContain(`blue renders invoice ${interrupted}`);
  expect([stdout.match(/invoice-\d\.pdf sent by/g).length, stderr]).toEqual([8, ""]);
});
