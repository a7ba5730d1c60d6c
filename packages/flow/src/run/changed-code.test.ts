import { describe, expect, it } from "vitest";
import { captureWarnings, delay, engineFor, logged, reaches } from "../fixtures/harness.js";
import { named, redeploy } from "../fixtures/restarts.js";
import { patched, pause, task } from "../index.js";

describe("code that has changed", () => {
  const log = [];
  const [charge, ship, audit] = ["charge", "ship", "audit"].map((name) => logged(log, name));
  const original = async () => {
    await charge({ cents: 100 });
    await ship();
    return pause("go");
  };

  it.each([
    [
      "other arguments",
      () => charge({ cents: 999 }),
      /has charge\(\{"cents": 100\}\), but the code called charge\(\{"cents": 999\}\)/,
    ],
    ["another step", () => audit().then(original), /has charge\(.*\) next, but the code called audit\(\)/],
    ["another order", () => ship().then(original), /has charge\(.*\) next, but the code called ship\(\)/],
    [
      "a step before the open pause",
      () =>
        charge({ cents: 100 })
          .then(() => ship())
          .then(() => audit()),
      /has pause\("go"\) next/,
    ],
    ["an early return", () => charge({ cents: 100 }), /has ship\(\) next, but the code returned/],
    ["a new error", () => charge({ cents: 100 }).then(() => JSON.parse("{")), /has ship\(\) next, but the code threw/],
  ])("blocks the run for %s, does nothing, and goes on when matching code starts", async (_, changed, message) => {
    const warnings = captureWarnings();
    log.length = 0;
    const { engine, run, backend } = await redeploy(original, changed);
    await reaches(run, "blocked");
    expect((await run.inspect()).error).toMatchObject({
      code: "JOURNAL_MISMATCH",
      message: expect.stringMatching(message),
    });
    expect(warnings()).toEqual([expect.stringMatching(message)]);
    await engine.close();
    const mended = await (await engineFor([named(original)], { backend })).getRun("run");
    expect(await mended.result()).toBe("resumed");
    expect((await mended.inspect()).error).toBeUndefined();
    expect(log).toEqual(["charge", "ship"]);
  });

  it("cancels a blocked run without compensation, and says so", async () => {
    captureWarnings();
    log.length = 0;
    const { run } = await redeploy(original, () => charge({ cents: 100 }));
    await reaches(run, "blocked");
    await run.cancel();
    await expect(run.result()).rejects.toThrow("nothing was compensated");
    expect([await run.state(), log]).toEqual(["cancelled", ["charge", "ship"]]);
  });

  it("takes other arguments with checkArguments: false, and those as they were at the call otherwise", async () => {
    const loose = task((n) => n, { name: "loose", checkArguments: false });
    const mutate = task((list) => list.push(1), { name: "mutate" });
    const body = (n) => async () => [await loose(n), await mutate([]), await pause("go")];
    expect(await (await redeploy(body(1), body(2))).run.result()).toEqual([1, 1, "resumed"]);
  });

  it("lets old and new runs take different branches with patched", async () => {
    const changed = async () => {
      await charge({ cents: 100 });
      const audited = patched("audit") && (await audit());
      await ship();
      return [audited, await pause("go"), patched("audit"), patched("later")];
    };
    const { engine, run } = await redeploy(original, changed);
    expect(await run.result()).toEqual([false, "resumed", false, true]);
    const fresh = await engine.start("flow");
    await reaches(fresh, "paused");
    await fresh.resume("go", 1);
    expect(await fresh.result()).toEqual(["audit", 1, true, true]);
  });

  it("bears with a body that awaits something else between steps", async () => {
    const body = async () => [await ship(), await delay(300), await audit(), await pause("go")];
    expect(await (await redeploy(body, body)).run.result()).toEqual(["ship", undefined, "audit", "resumed"]);
  });
});
