import assert from "node:assert/strict";
import type { Schedule } from "../../backends/contract.js";
import { type Cases, delay, eventually, newRun, type Probe, QUIET, type Rig } from "./rig.js";

/** Starts a worker of the workflow `w`, whose schedules have no tick yet. */
async function deploy(rig: Rig, keys: readonly string[], workflows = ["w"]): Promise<Probe> {
  const probe = await rig.probe();
  const schedules = keys.map((key): Schedule => ({ key, workflow: "w", next: () => undefined, fire: async () => {} }));
  await probe.work({ workflows, schedules });
  return probe;
}

/** Lets a tick of the schedule `s` pass, and then starts a worker that has it. */
async function comeBack(rig: Rig): Promise<Probe> {
  const probe = await rig.probe();
  const missed = await delay(5).then(Date.now);
  await delay(5);
  const schedule: Schedule = {
    key: "s",
    workflow: "w",
    next: (time) => (time < missed ? missed : undefined),
    fire: async (at) =>
      void (await probe.store.write([newRun("tick", { tick: { schedule: "s", at, skipOverlap: false } })])),
  };
  await probe.work({ schedules: [schedule] });
  return probe;
}

async function expectMissedTick(rig: Rig): Promise<void> {
  const probe = await comeBack(rig);
  await eventually("the missed tick", () => probe.stateOf("tick"));
}

async function expectFreshStart(rig: Rig): Promise<void> {
  const probe = await comeBack(rig);
  await delay(QUIET);
  assert.equal(await probe.stateOf("tick"), undefined);
}

export const scheduleCases: Cases = {
  async "fires a tick that was missed while no worker had the workflow"(rig) {
    await (await deploy(rig, ["s"])).close();
    await (await deploy(rig, [], ["other"])).close();
    await deploy(rig, [], ["other"]);
    await expectMissedTick(rig);
  },

  async "starts a schedule from now that was changed and is changed back"(rig) {
    for (const key of ["s", "changed"]) await (await deploy(rig, [key])).close();
    await expectFreshStart(rig);
  },

  async "starts a schedule from now that its workflow was without"(rig) {
    for (const keys of [["s"], []]) await (await deploy(rig, keys)).close();
    await expectFreshStart(rig);
  },

  async "starts a schedule from now whose last worker came and went during a rollout"(rig) {
    const [old, fresh] = [await deploy(rig, ["s"]), await deploy(rig, [])];
    await old.close();
    await (await deploy(rig, ["s"])).close();
    await fresh.close();
    await expectFreshStart(rig);
  },

  async "starts a schedule from now that comes back while the worker without it is still up"(rig) {
    const old = await deploy(rig, ["s"]);
    await deploy(rig, []);
    await old.close();
    await expectFreshStart(rig);
  },

  async "keeps a schedule whose worker outlasted one without it"(rig) {
    const old = await deploy(rig, ["s"]);
    await (await deploy(rig, [])).close();
    await old.close();
    await expectMissedTick(rig);
  },

  async "makes up for downtime again once a schedule is back"(rig) {
    for (const keys of [["s"], [], ["s"]]) await (await deploy(rig, keys)).close();
    await expectMissedTick(rig);
  },
};
