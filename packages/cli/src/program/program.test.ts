import { expect, test } from "vitest";
import { createApp, shopConfig } from "../fixtures/app.js";
import { createProgram } from "./program.js";

const paths = (command, path = []) => [
  path,
  ...command.commands.flatMap((each) => paths(each, [...path, each.name()])),
];

test.each(paths(createProgram()).map((path) => [["reg", ...path].join(" "), path]))(
  "%s --help has an example",
  async (name, path) => {
    const { stdout, exitCode } = await createApp({}).reg([...path, "--help"]);
    expect(exitCode).toBe(0);
    expect(stdout).toMatch(new RegExp(`^Usage: ${name} [^]*Examples:\\n  \\$ ${name}`));
  },
);

test.each([
  ["workflow lisst", "Did you mean list?"],
  ["workflow", "Usage: reg workflow"],
  ["workflow run", "missing required argument 'name'"],
  ["workflow runs --limit 0", "from 1 to 1000"],
  ["workflow prune", "--older-than"],
  ["workflow prune --older-than 30", '"30"'],
  ["serve --port http", "from 0 to 65535"],
  ["worker --grace soon", "--grace must be"],
  ["make --var top", "key=value"],
  ["make --reset --dry-run", "cannot be used with"],
  ["make", "There is no reg.yaml"],
  ["workflow list", "There is no reg.config.ts"],
  ["workflow list --config other.ts", "There is no file"],
  ["workflow list --url localhost:7340", "--url must be"],
  ["\x1b[2J", "\\u001b[2J"],
])("reg %j is bad usage", async (line, message) => {
  const { stdout, stderr, exitCode } = await createApp({}).reg(line);
  expect({ stdout, exitCode, stderr }).toEqual({ stdout: "", exitCode: 2, stderr: expect.stringContaining(message) });
  expect(stderr).not.toMatch(/^\s+at /m);
});

test.each([
  ["export const workflows = [];", "must default-export"],
  ["export default { workflows: [], lese: 5 };", 'reg.config.ts has no option "lese". Did you mean "lease"?'],
  ["export default {", "reg.config.ts:1:16"],
  ['const a: number = 1;\nthrow new Error("No DATABASE_URL");', /No DATABASE_URL\n.*reg\.config\.ts:2/],
])("the config %j is explained", async (text, message) => {
  const { stderr, exitCode } = await createApp({ "reg.config.ts": text }).reg("workflow list");
  expect(stderr).toMatch(message);
  expect(exitCode).toBe(2);
});

test.each([
  ["CommonJS", { "package.json": "{}", "reg.config.ts": shopConfig }, ""],
  [
    "experimentalDecorators",
    { "reg.config.ts": shopConfig, "tsconfig.json": '{"compilerOptions":{"experimentalDecorators":true}}' },
    "",
  ],
  ["a byte-order mark and CRLF", { "reg.config.ts": `\ufeff${shopConfig.replaceAll("\n", "\r\n")}` }, ""],
  [
    "JavaScript that imports TypeScript",
    { "reg.config.js": 'export { default } from "./shop.js";', "shop.ts": shopConfig },
    "",
  ],
  [
    "another folder, with its own paths",
    {
      "ops/flow.ts": 'export { default } from "~/shop";',
      "ops/lib/shop.ts": shopConfig,
      "ops/tsconfig.json": '{"compilerOptions":{"paths":{"~/*":["./lib/*"]}}}',
    },
    " --config ops/flow.ts",
  ],
])("a config loads with %s", async (_, files, flags) => {
  const { output } = await createApp(files).json(`workflow run quote {"carrier":"post"}${flags}`);
  expect(output).toEqual({ price: 4 });
});

test("from a folder below the config, it says where that is", async () => {
  const { reg, dir } = createApp({ "reg.config.ts": shopConfig, "src/a.ts": "" });
  expect((await reg("workflow list", { cwd: `${dir}/src` })).stderr).toContain(`There is one in ${dir}:`);
});

test("a config that leaves a timer running does not keep the command alive", async () => {
  const { reg } = createApp({ "reg.config.ts": `${shopConfig}\nsetInterval(() => {}, 1000);` });
  expect((await reg("workflow list")).exitCode).toBe(0);
});

test("control characters in a warning and in an uncaught error are escaped", async () => {
  const config = `process.emitWarning("w\\x1b[2J", { detail: "d\\x07" });
    setTimeout(() => Promise.reject(new Error("e\\x1b[2J")));
    await new Promise((resolve) => setTimeout(resolve, 60_000));`;
  const { stderr, exitCode } = await createApp({ "reg.config.js": config }).reg("workflow list");
  expect(stderr).toMatch(/Warning: w\\u001b\[2J\nd\\u0007\n[\s\S]*Uncaught Error: e\\u001b\[2J\n.*reg\.config\.js/);
  expect(stderr.replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
  expect(exitCode).toBe(1);
});

test("a REG_TOKEN that no header can carry is named", async () => {
  const result = await createApp({}).reg("serve --port 0", { env: { REG_TOKEN: "two words" } });
  expect(result).toMatchObject({ exitCode: 2, stderr: "error: REG_TOKEN must be ASCII text with no spaces." });
});
