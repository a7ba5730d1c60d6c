import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { scratch } from "../fixtures/scratch.js";
// @ts-expect-error plain JavaScript, so that child processes can run it too
import { Sharded } from "../fixtures/sharded.js";

const SAVER = fileURLToPath(new URL("../fixtures/saver.js", import.meta.url));
const CLEAN = [".config.json.reg-files", "NOTES.md", "config.json", "shards", "vocab.txt"];

function start(...args: string[]) {
  const child = spawn(process.execPath, [SAVER, ...args], { stdio: ["ignore", "pipe", "inherit"] });
  const lines: string[] = [];
  child.stdout.on("data", (chunk) => lines.push(...String(chunk).trim().split("\n")));
  const closed = once(child, "close");
  const kill = async () => {
    child.kill("SIGKILL");
    await closed;
  };
  onTestFinished(kill);
  return { child, lines, closed, kill, ready: Promise.race([once(child.stdout, "data"), closed]) };
}

/** The folder as it is before each file operation of a save that replaces generation 2 with 3. */
async function everyStep() {
  const [dir, out] = [scratch({ "NOTES.md": "mine" }), scratch()];
  await new Sharded({ generation: 2 }).savePretrained(dir);
  execFileSync(process.execPath, [SAVER, "snapshots", dir, "3", out]);
  chmodSync(out, 0o755);
  return readdirSync(out).map((step) => join(out, step));
}

describe.skipIf(process.platform === "win32")("a save that is interrupted", () => {
  test("at any step leaves the old model and then the new, and the next save tidies up", async () => {
    const generations = [];
    for (const dir of await everyStep()) {
      const model = await Sharded.fromPretrained(dir);
      expect(model, dir).toMatchObject({ whole: true, notes: "mine" });
      generations.push(model.config.generation);

      await new Sharded({ generation: 4 }).savePretrained(dir);
      expect(readdirSync(dir).sort(), dir).toEqual(CLEAN);
      expect(await Sharded.fromPretrained(dir)).toMatchObject({ whole: true, config: { generation: 4 } });
    }
    expect(generations.join("")).toMatch(/^2{5,}3{5,}$/);
  });

  test("half-way loads whole from a read-only folder, and as a subfolder", async () => {
    const isMixed = (dir: string) =>
      readFileSync(join(dir, "vocab.txt"), "utf8") === "3" &&
      readFileSync(join(dir, "config.json"), "utf8").includes("2");
    const dir = (await everyStep()).find(isMixed) as string;
    const parent = scratch();
    cpSync(dir, join(parent, "encoder"), { recursive: true, verbatimSymlinks: true });
    expect(await Sharded.fromPretrained(parent, { subfolder: "encoder" })).toMatchObject({ whole: true });

    execFileSync("chmod", ["-R", "a=rX", dir]);
    const output = execFileSync(process.execPath, [SAVER, "read", dir], { encoding: "utf8" });
    execFileSync("chmod", ["-R", "u+w", dir]);
    expect(JSON.parse(output)).toEqual({ generation: 3, whole: true, notes: "mine" });
  });

  test("by SIGKILL at 100 random moments leaves the last finished model or the one after it", async () => {
    const delays = fc.sample(fc.noBias(fc.integer({ min: 0, max: 40 })), { numRuns: 100, seed: 4 });
    const lane = async (moments: number[]) => {
      const dir = scratch({ "NOTES.md": "mine" });
      for (const [round, delay] of moments.entries()) {
        const saver = start("forever", dir, String(round * 1000));
        await saver.ready;
        await sleep(delay);
        await saver.kill();
        const model = await Sharded.fromPretrained(dir);
        expect(model).toMatchObject({ whole: true, notes: "mine" });
        expect([0, 1]).toContain(model.config.generation - Number(saver.lines.at(-1)));
      }
    };
    await Promise.all([lane(delays.slice(0, 50)), lane(delays.slice(50))]);
  }, 300_000);

  test("by a stop loses its lock in the end, and changes nothing when it wakes", async () => {
    const dir = scratch({ "NOTES.md": "mine" });
    const sleeper = start("stop", dir, "1");
    await sleeper.ready;
    await expect(
      new Sharded({ generation: 2 }).savePretrained(dir, { signal: AbortSignal.timeout(300) }),
    ).rejects.toMatchObject({ name: "TimeoutError" });

    const [holder] = readdirSync(join(dir, ".reg-save", "lock"));
    utimesSync(join(dir, ".reg-save", holder as string), new Date(0), new Date(Date.now() - 60_000));
    await new Sharded({ generation: 2 }).savePretrained(dir);
    sleeper.child.kill("SIGCONT");
    await sleeper.closed;
    expect(sleeper.lines).toEqual(["stopping", "SAVE_FAILED"]);
    expect(await Sharded.fromPretrained(dir)).toMatchObject({ whole: true, config: { generation: 2 } });
  });

  test("by a write that the system refuses leaves the old model", async () => {
    const dir = scratch({ "NOTES.md": "mine" });
    await new Sharded({ generation: 1 }).savePretrained(dir);
    const script = 'ulimit -f 0; trap "" XFSZ; exec "$@"';
    const output = execFileSync("sh", ["-c", script, "sh", process.execPath, SAVER, "stop", dir, "2"]);
    expect(String(output)).toBe("EFBIG\n");
    expect(readdirSync(dir).sort()).toEqual(CLEAN);
    expect(await Sharded.fromPretrained(dir)).toMatchObject({ whole: true, config: { generation: 1 } });
  });
});

test("readers see only whole models while two processes save without a pause", async () => {
  class Slow extends Sharded {
    pause() {
      return sleep(150);
    }
  }
  const dir = scratch();
  const savers = [start("forever", dir, "0"), start("forever", dir, "1000000")];
  await Promise.all(savers.map((saver) => saver.ready));
  const seen = new Set();
  for (let i = 0; seen.size < 30; i++) {
    const model = await (i % 200 === 0 ? (Slow as typeof Sharded) : Sharded).fromPretrained(dir);
    expect(model.whole).toBe(true);
    expect(savers.map((saver) => saver.child.exitCode)).toEqual([null, null]);
    seen.add(model.config.generation);
  }
  await Promise.all(savers.map((saver) => saver.kill()));
});

describe("format 1", () => {
  const fixture = (name: string) => {
    const dir = scratch();
    cpSync(fileURLToPath(new URL(`../fixtures/format-1/${name}`, import.meta.url)), dir, { recursive: true });
    return dir;
  };

  test.each([
    ["saved", 2],
    ["interrupted", 3],
  ])("a folder that was %s still loads, and takes a new save", async (name, generation) => {
    const dir = fixture(name);
    expect(await Sharded.fromPretrained(dir)).toMatchObject({ whole: true, config: { generation } });
    await new Sharded({ generation: 6 }).savePretrained(dir);
    expect(readdirSync(join(dir, "shards"))).toEqual(["0.bin"]);
    expect(existsSync(join(dir, ".reg-save"))).toBe(false);
  });

  test.each([
    [{ format: 2, files: [] }, "NEWER_FORMAT"],
    [{ format: 1, files: ["../outside.txt"] }, "DAMAGED_FOLDER"],
  ])("a save refuses the record %j", async (record, code) => {
    const dir = fixture("saved");
    writeFileSync(join(dir, ".config.json.reg-files"), JSON.stringify(record));
    await expect(new Sharded({ generation: 6 }).savePretrained(dir)).rejects.toMatchObject({ code });
    expect(await Sharded.fromPretrained(dir)).toMatchObject({ whole: true, config: { generation: 2 } });
  });
});
