import { expect, it } from "vitest";
import { delay, engineFor, gate, logged, rejection, until } from "../fixtures/harness.js";
import { memory, workflow } from "../index.js";

const never = () => new Promise(() => {});

/** A backend that says of every claim that the last owner was lost in this way. */
function after(loss, backend) {
  return {
    async open(context) {
      const store = await backend.open(context);
      const work = store.work.bind(store);
      store.work = (worker) => {
        const activate = worker.activate.bind(worker);
        return work(Object.assign(worker, { activate: (claim) => activate({ ...claim, crashed: true, ...loss }) }));
      };
      return store;
    },
  };
}

/** Starts the run "a", and has one worker after another take it up and go when `log` has grown. */
async function loseWorkers(flow, log, losses) {
  const backend = memory();
  const run = await (await engineFor([flow], { backend, worker: false })).start(flow, undefined, { id: "a" });
  for (const loss of losses) {
    const before = log.length;
    const engine = await engineFor([flow], { backend: loss ? after(loss, backend) : backend });
    await until(() => expect(log.length).toBeGreaterThan(before));
    await delay(50);
    await engine.close({ grace: 0 });
  }
  return { backend, run };
}

const STALL = { stalled: true };

it("undoes and fails a run at its second stall, and names the event loop", async () => {
  const log = [];
  const flow = workflow(() => logged(log, "a")().then(() => logged(log, "render", never)()), { name: "flow" });
  const { backend, run } = await loseWorkers(flow, log, [undefined, STALL]);
  await engineFor([flow], { backend: after(STALL, backend) });
  const { code, message } = await rejection(run.result());
  expect([code, log]).toEqual(["TOO_MANY_RECOVERIES", ["a", "render", "render", "undo a"]]);
  expect(message).toMatch(/event loop was blocked/);
  expect(message).not.toMatch(/died|incomplete/);
});

it("fails a run as it stands when undoing it stalls too", async () => {
  const log = [];
  const render = logged(log, "render", never, { rollback: () => log.push("rollback") && never() });
  const flow = workflow(() => render(), { name: "flow" });
  const { backend, run } = await loseWorkers(flow, log, [undefined, STALL, STALL, STALL]);
  await engineFor([flow], { backend: after(STALL, backend) });
  expect((await rejection(run.result())).message).toMatch(/event loop.*compensation is incomplete/);
  expect(log).toEqual(["render", "render", "rollback", "rollback"]);
});

it("counts no stall that came before a finished step, and no crash as a stall", async () => {
  const log = [];
  const hangs = (name, times) => logged(log, name, () => (log.filter((x) => x === name).length > times ? 1 : never()));
  const flow = workflow(async () => (await hangs("a", 1)()) + (await hangs("b", 3)()), { name: "flow" });
  const { backend, run } = await loseWorkers(flow, log, [undefined, STALL, {}, {}]);
  await engineFor([flow], { backend: after(STALL, backend) });
  expect(await run.result()).toBe(2);
});

it("has the runs of a stalled worker take turns", async () => {
  const [log, proceed, backend] = [[], gate(), memory()];
  const flow = workflow((name) => logged(log, "work", () => proceed)(name), { name: "flow" });
  const client = await engineFor([flow], { backend, worker: false });
  const runs = [await client.start(flow, "a"), await client.start(flow, "b")];
  await engineFor([flow], { backend: after(STALL, backend) });
  await until(() => expect(log).not.toEqual([]));
  await delay(50);
  expect(log).toEqual(["work"]);
  proceed.open("done");
  expect(await Promise.all(runs.map((run) => run.result()))).toEqual(["done", "done"]);
});
