import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import {
  aborted,
  delay,
  engineFor,
  failing,
  gate,
  journalOf,
  logged,
  reaches,
  rejection,
  until,
} from "../fixtures/harness.js";
import { cutOff, named } from "../fixtures/restarts.js";
import { currentRun, currentTask, memory, pause, serializable, task } from "../index.js";
import { assertSurvives } from "../testing.js";
import { ACTIONS } from "./phases.js";

/** Leaves a run of `body` paused in a store that has no worker. */
async function pausedRun(body) {
  const backend = memory();
  const engine = await engineFor([named(body)], { backend });
  await reaches(await engine.start("flow", undefined, { id: "run" }), "paused");
  await engine.close();
  const run = await (await engineFor([named(body)], { backend, worker: false })).getRun("run");
  return { backend, run };
}

it("has the table of phases that the architecture page shows", () => {
  const page = readFileSync(new URL("../../../../docs/architecture.md", import.meta.url), "utf8").replace(/[ `]/g, "");
  const rows = Object.entries(ACTIONS).map(([phase, actions]) => `|${phase}|${Object.values(actions).join("|")}|`);
  expect(page).toContain(`|Phase|${Object.keys(ACTIONS.live).join("|")}|`);
  expect(page).toContain(rows.join("\n"));
});

describe("close()", () => {
  it.each([0, 1, 2])("after %i replayed steps leaves a cancellation for the next worker", async (count) => {
    const log = [];
    const steps = ["a", "b", "c"].map((name) => logged(log, name));
    let onStep = (_index) => {};
    const body = async () => {
      for (const [index, step] of steps.entries()) await step().then(() => onStep(index));
      await pause("go");
    };
    const { backend, run } = await pausedRun(body);
    const closed = gate();
    const second = await engineFor([named(body)], { backend });
    onStep = (index) => void (index === count && closed.open(second.close()));
    await run.cancel();
    await closed;
    onStep = () => {};
    expect([await run.state(), log]).toEqual(["cancelling", ["a", "b", "c"]]);
    await engineFor([named(body)], { backend });
    await reaches(run, "cancelled");
    expect(log.slice(3)).toEqual(["undo c", "undo b", "undo a"]);
  });

  it("does not abort the run's signal, and no listener of a task's signal runs a task", async () => {
    const [log, started] = [[], gate()];
    const alert = logged(log, "alert");
    const work = () => {
      currentTask().signal.addEventListener("abort", () => {
        log.push("task aborted");
        alert().catch(() => {});
      });
      started.open();
      return aborted();
    };
    const flow = named(() => {
      currentRun().signal.addEventListener("abort", () => log.push("run aborted"));
      return task(work, { name: "work" })();
    });
    const engine = await engineFor([flow]);
    await engine.start(flow);
    await started;
    await engine.close({ grace: 0 });
    await delay(20);
    expect(log).toEqual(["task aborted"]);
  });
});

describe("a cancellation", () => {
  /** Cancels a run, and closes its engine while the first of its two compensations is under way. */
  async function halfUndone(log, wrap = (work) => work()) {
    const [undoing, backend] = [gate(), memory()];
    let hangs = true;
    const compensate = () => (hangs ? (undoing.open() ?? aborted()) : void log.push("undo b"));
    const [a, b] = [logged(log, "a"), logged(log, "b", undefined, { compensate })];
    const flow = named(() =>
      wrap(() =>
        a()
          .then(() => b())
          .then(() => pause("go")),
      ),
    );
    const engine = await engineFor([flow], { backend });
    const started = await engine.start(flow);
    await reaches(started, "paused");
    await started.cancel();
    await undoing;
    await engine.close({ grace: 0 });
    hangs = false;
    return { flow, backend, id: started.id };
  }

  it("that has begun undoing outlasts code that does not match", async () => {
    const log = [];
    const { flow, backend, id } = await halfUndone(log);
    const wrong = await engineFor([named(() => "changed")], { backend });
    wrong.on("run.blocked", () => {});
    await until(async () => expect((await journalOf(backend, id)).at(-1)).toContain("JOURNAL_MISMATCH"));
    const info = await (await wrong.getRun(id)).inspect();
    expect(info).toMatchObject({ state: "cancelling", error: { code: "JOURNAL_MISMATCH" } });
    await wrong.close();
    await reaches(await (await engineFor([flow], { backend })).getRun(id), "cancelled");
    expect(log).toEqual(["a", "b", "undo b", "undo a"]);
  });

  it("is the same error on replay, stack included", async () => {
    const log = [];
    const report = task((error) => void log.push(`report ${error.name}`), { name: "report" });
    const reporting = (work) => work().catch((error) => report({ name: error.name, stack: error.stack }));
    const { flow, backend, id } = await halfUndone(log, reporting);
    await reaches(await (await engineFor([flow], { backend })).getRun(id), "cancelled");
    expect(log).toEqual(["a", "b", "report CancelledError", "undo b", "undo a"]);
  });
});

describe("undoing", () => {
  it("takes a task's steps in the order they completed, after a restart too", async () => {
    const log = [];
    const [slow, fast] = [logged(log, "slow", () => delay(20)), logged(log, "fast")];
    let late = false;
    const calls = () => Promise.all([slow(), late ? delay(20).then(() => fast()) : fast()]);
    const outer = task(() => calls().then(failing()), { name: "outer" });
    const restart = () => {
      late = true;
      log.length = 0;
    };
    const run = await cutOff(
      () => outer(),
      ({ kind }) => kind === "compensate",
      restart,
    );
    await rejection(run.result());
    expect(log).toEqual(["undo slow", "undo fast"]);
  });

  it("finds a step that a recorded failure overtakes when the task runs again", async () => {
    const log = [];
    const reserve = logged(log, "reserve");
    const declined = task(
      () =>
        delay(11)
          .then(() => until(() => expect(log).toContain("reserve")))
          .then(() => delay(5))
          .then(failing()),
      { name: "declined" },
    );
    const outer = task(() => Promise.all([delay(10).then(() => reserve()), declined()]), { name: "outer" });
    await assertSurvives(
      named(() => outer()),
      undefined,
      {
        setup: () => log.splice(0),
        check: (info) => expect([log.at(-1), info.compensationErrors]).toEqual(["undo reserve", []]),
      },
    );
  });

  it("finds a step that a task has not yet called again when the run is cancelled", async () => {
    const [log, backend, again, proceed] = [[], memory(), gate(), gate()];
    const reserve = logged(log, "reserve");
    const body = async () => {
      if (log.length > 0) await (again.open() ?? proceed);
      await reserve();
      await pause("go");
    };
    const flow = named(() => task(body, { name: "outer" })());
    const first = await engineFor([flow], { backend });
    await reaches(await first.start(flow, undefined, { id: "run" }), "paused");
    await first.close();
    const run = await (await engineFor([flow], { backend })).getRun("run");
    await again;
    await run.cancel();
    await until(async () => expect((await journalOf(backend, "run")).join()).toContain('"stop"'));
    proceed.open();
    await reaches(run, "cancelled");
    expect(log).toEqual(["reserve", "undo reserve"]);
  });

  it("gives a compensation a serializable instance as it was", async () => {
    @serializable
    class Cart {
      items = ["book"];
    }
    const undone = [];
    const compensate = (result, cart) => void undone.push(result, cart);
    const reserve = task((_cart) => new Cart(), { name: "reserve", compensate });
    const flow = named(async () => {
      const cart = new Cart();
      for (const each of [await reserve(cart), cart]) each.items.push("pen");
      await failing()();
    });
    await rejection((await engineFor([flow])).run(flow));
    expect(undone).toStrictEqual([new Cart(), new Cart()]);
  });
});
