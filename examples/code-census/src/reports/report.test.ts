import { execaSync } from "execa";
import { expect, test } from "vitest";
import { summarise } from "../census/summary.js";

/** Evaluates an expression on the built `Report`, in a process of its own: Node's loader does not act in Vitest. */
function ask(expression: string) {
  const index = JSON.stringify(new URL("../../dist/reports/index.js", import.meta.url));
  const input = `import { Report } from ${index}; console.log(JSON.stringify(${expression}));`;
  return JSON.parse(execaSync(process.execPath, ["--input-type=module"], { input }).stdout);
}

const render = (format, summary) => ask(`Report.create("${format}").render(${JSON.stringify(summary)})`);
const formats = ask("Report.keys()");

const odd = summarise("/src/\x1b]0;title\x07", [
  { path: "a", bytes: 1500, language: "<b>|*x*", confidence: 1 },
  { path: "`[link](x)\n# \u009b\u202e.png", reason: "binary" },
]);

test("the formats are the registered subclasses", () => {
  expect(formats).toEqual(["table", "json", "markdown"]);
});

test.each(formats)("%s lets no control character through", (format) => {
  expect(render(format, odd).replaceAll("\n", "")).toMatch(/^[ -~]+$/);
});

test("JSON keeps odd names exactly", () => {
  expect(JSON.parse(render("json", odd))).toEqual(odd);
});

test("Markdown shows odd names as text", () => {
  expect(render("markdown", odd).split("\n")).toEqual([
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
  expect(render("table", summarise("/empty", []))).toMatch(/^Total +0 +0\.0% +0 B$/m);
});
