import { expect, test } from "vitest";
import { ProgressBar } from "./progress-bar.js";

function draw(stream) {
  const written = [];
  const bar = new ProgressBar({ ...stream, write: (text) => written.push(text) });
  bar.update(2, 4);
  bar.update(4, 4);
  bar.clear();
  return written;
}

test("fits the terminal, and leaves an empty line", () => {
  expect(draw({ isTTY: true, columns: 15 })).toEqual(["\r██░░ 2/4 files\x1b[K", "\r████ 4/4 files\x1b[K", "\r\x1b[K"]);
});

test("prints nothing into a pipe", () => {
  expect(draw({ isTTY: false })).toEqual([]);
});
