import { existsSync } from "node:fs";
import { expect, test } from "vitest";
import { createApp, eventually } from "../fixtures/app.js";

const files = {
  "words.txt": "pear\napple\nfig\n",
  "steps.ts": `import { confirm, type FunctionTask } from "@reg/make";
    export async function sign({ interaction, outputs }: FunctionTask) {
      await outputs.signed.writeText(String(await interaction.ask(confirm({ key: "go", prompt: "Sign?" }))));
    }`,
  "reg.yaml": `variables: { top: 1 }
tasks:
  order:
    inputs: { raw: words.txt }
    outputs: { sorted: out/sorted.txt }
    command: echo sorting; sort {{raw}} | head -n {{top}} > {{sorted}}
  sign:
    inputs: { sorted: out/sorted.txt }
    outputs: { signed: out/signed.txt }
    function: ./steps.ts:sign
`,
};
const states = ({ tasks }) => Object.values(tasks).map(({ status }) => status);

test("runs a plan with variables and answers, skips it, forces it and resets it", async () => {
  const { reg, json, read, dir } = createApp(files);
  expect((await reg("make --dry-run")).stdout).toMatch(/^order +would-run +\S/m);
  expect(existsSync(`${dir}/out`)).toBe(false);
  expect(states(await json("make --var top=2 --answer go=yes -j 2"))).toEqual(["completed", "completed"]);
  expect([read("out/sorted.txt"), read("out/signed.txt")]).toEqual(["apple\nfig\n", "true"]);
  expect(states(await json("make --var top=2"))).toEqual(["skipped", "skipped"]);
  expect((await reg("make order --force --var top=2")).stdout).toMatch(/^sorting\nTASK.*\norder +completed[^\n]*$/);
  expect((await reg("make --reset sign")).stdout).toBe("Deleted out/signed.txt");
  expect(await reg("make --var top=2")).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('"go"') });
});

test("a failed task exits with 1, and a mistake in the plan with 2", async () => {
  const plan = "tasks:\n  bad: { command: exit 3 }\n  good: { command: 'true' }\n";
  const { reg, json } = createApp({ "plans/a.yaml": plan, "reg.yml": "tasks:\n  a: { comand: x }\n" });
  expect(await reg("make -f plans/a.yaml")).toMatchObject({
    exitCode: 1,
    stderr: expect.stringContaining("exited with code 3"),
  });
  expect(await json("make -f plans/a.yaml --keep-going")).toMatchObject({
    ok: false,
    tasks: { bad: { error: { exitCode: 3 } }, good: { status: "completed" } },
  });
  expect(await reg("make -f plans/a.yaml god")).toMatchObject({
    exitCode: 2,
    stderr: expect.stringContaining('"good"'),
  });
  expect(await reg("make")).toMatchObject({ exitCode: 2, stderr: expect.stringMatching(/reg\.yml:2:\d+/) });
});

test("Ctrl-C ends the running command", async () => {
  const { reg } = createApp({ "reg.yaml": "tasks:\n  slow: { command: echo $$; exec sleep 600 }\n" });
  const running = reg("make");
  await eventually(() => running.seen.stdout).toMatch(/^\d+\n/);
  running.kill("SIGINT");
  const { exitCode, stdout } = await running;
  expect(exitCode).toBe(130);
  expect(existsSync(`/proc/${Number.parseInt(stdout, 10)}`)).toBe(false);
});
