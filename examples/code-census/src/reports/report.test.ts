import { expect, test } from "vitest";
import { summarise } from "../census/summary.js";
import { Report } from "./index.js";

const odd = summarise("/src/\x1b]0;title\x07", [
  { path: "a", bytes: 1500, language: "<b>|*x*", confidence: 1 },
  { path: "`[link](x)\n# \u009b\u202e.png", reason: "binary" },
]);

test("the formats are the registered subclasses", () => {
  expect([...Report.keys()]).toEqual(["table", "json", "markdown"]);
});

test.each([...Report.keys()])("%s lets no control character through", (format) => {
  expect(Report.create(format).render(odd).replaceAll("\n", "")).toMatch(/^[ -~]+$/);
});

test("JSON keeps odd names exactly", () => {
  expect(JSON.parse(Report.create("json").render(odd))).toEqual(odd);
});

test("Markdown shows odd names as text", () => {
  expect(Report.create("markdown").render(odd).split("\n")).toEqual([
    "# Languages in `/src/\\u001b]0;title\\u0007`",
    "",
    "| Language | Files | Share | Size |",
    "|---|--:|--:|--:|",
    "| \\<b\\>\\|\\*x\\* | 1 | 100.0% | 1.5 kB |",
    "| Total | 1 | 100.0% | 1.5 kB |",
    "",
    "## Skipped",
    "",
    "- `` `[link](x)\\u000a# \\u009b\\u202e.png `` (binary)",
    "",
  ]);
});

test("an empty folder has a total of nothing", () => {
  expect(Report.create("table").render(summarise("/empty", []))).toMatch(/^Total +0 +0\.0% +0 B$/m);
});
