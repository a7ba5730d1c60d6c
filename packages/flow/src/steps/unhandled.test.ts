import { spawnSync } from "node:child_process";
import { expect, it } from "vitest";

/** In a process of its own: makes reg listen, then runs `script`, which leaves a rejection of the app's unhandled. */
function afterRegListens(script) {
  const module = new URL("./unhandled.ts", import.meta.url).href;
  const source = `
    const handler = () => setTimeout(() => { console.log("flushed"); process.exit(7); }, 20);
    const { tolerateUnhandled } = await import(${JSON.stringify(module)});
    Promise.reject(tolerateUnhandled(new Error("reg's")));
    await new Promise(setImmediate);
    ${script};
    Promise.reject(new Error("the app's"));`;
  const args = ["--import", "tsx", "--input-type=module", "-e", source];
  return spawnSync(process.execPath, args, { cwd: import.meta.dirname, encoding: "utf8" });
}

it.each(["once", "prependOnceListener", "on"])("lets a handler that was added with %s finish", (method) => {
  expect(afterRegListens(`process.${method}("unhandledRejection", handler)`)).toMatchObject({
    status: 7,
    stdout: "flushed\n",
  });
});

it("leaves the app's own rejection to Node when nothing else listens", () => {
  const { status, stderr } = afterRegListens("");
  expect([status, stderr]).toEqual([1, expect.stringContaining("the app's")]);
});
