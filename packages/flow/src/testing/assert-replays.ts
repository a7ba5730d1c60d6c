import { RegError } from "@reg/core";
import { checkOptions, quote } from "@reg/core/internal";
import { memory } from "../backends/memory.js";
import type { RunEvent } from "../engine/events.js";
import type { RunInfo } from "../engine/inspect.js";
import { openEngine } from "../engine/open-engine.js";
import { messageOf } from "../errors.js";
import type { Entry } from "../journal/entry.js";
import { describeArguments, preview } from "../steps/fingerprint.js";
import { deferred, never } from "../time/deferred.js";
import { isMethod, latestOwnerOf } from "../workflow/owners.js";
import type { WorkflowArguments } from "../workflow/workflow.js";
import { SkippingClock } from "./skipping-clock.js";
import { openTestEngine, type TestEngineOptions } from "./test-engine.js";

export interface ReplayOptions extends Partial<Pick<TestEngineOptions, "workflows" | "secrets" | "mocks" | "now">> {
  /** The value to resume each pause with, by name, whenever it opens. A pause that is not here times out. */
  resume?: Readonly<Record<string, unknown>>;
}

/**
 * Runs a workflow once, then restarts it after each of its steps, and throws unless every restart calls the same
 * steps with the same arguments and the last ends the same way. Tasks run only the first time. A method runs on the
 * instance that was made last, unless `workflows` has another. Returns what `inspect()` gave for the first run.
 *
 * @example
 * const { output } = await assertReplays(orders.checkout, order, { resume: { approval: true } });
 */
export function assertReplays<Args extends WorkflowArguments>(
  workflow: (this: never, ...args: Args) => Promise<unknown>,
  ...rest: [] extends Args ? [input?: Args[0], options?: ReplayOptions] : [input: Args[0], options?: ReplayOptions]
): Promise<RunInfo>;
export async function assertReplays(workflow: object, input?: unknown, options?: ReplayOptions): Promise<RunInfo> {
  checkOptions("assertReplays", options, ["workflows", "secrets", "mocks", "now", "resume"]);
  const { resume = {}, workflows = [ownerOf(workflow)], ...rest } = options ?? {};
  const { info, journal } = await record(workflow, input, { ...rest, workflows }, new Map(Object.entries(resume)));
  const stepEnds = journal.flatMap((text, position) => {
    const entry = JSON.parse(text) as Entry;
    return entry.type === "completed" || entry.type === "failed" ? [{ step: entry.step, length: position + 1 }] : [];
  });
  const fail = (after: string, problem: string): never => {
    throw new RegError("REPLAY_DIFFERS", `Workflow ${quote(info.workflow)} does not replay after ${after}. ${problem}`);
  };
  for (const { step, length } of stepEnds) {
    const event = await restart({ ...rest, workflows }, info, journal.slice(0, length));
    if (event?.type === "run.blocked") fail(`the step ${quote(step)}`, messageOf(event.error));
  }
  const event = await restart({ ...rest, workflows }, info, journal);
  const ending = event && "error" in event ? event.error : event && "output" in event ? event.output : undefined;
  const [first, again] = [info.state === "completed" ? info.output : info.error, ending].map((value) =>
    describeArguments([value]),
  );
  if (event?.type !== `run.${info.state}` || first !== again) {
    const shown = (text = ""): string => preview(text || "undefined", (same) => same);
    const second = event ? `was ${event.type.slice("run.".length)} with ${shown(again)}` : "called another step";
    fail("its last step", `It was ${info.state} with ${shown(first)}, and on replay ${second}.`);
  }
  return info;
}

function ownerOf(workflow: object): object {
  const owner = isMethod(workflow) ? latestOwnerOf(workflow) : workflow;
  if (owner) return owner;
  throw new RegError("INVALID_OPTION", "assertReplays needs this method's object: pass { workflows: [instance] }.");
}

async function record(
  workflow: object,
  input: unknown,
  options: TestEngineOptions,
  answers: Map<string, unknown>,
): Promise<{ info: RunInfo; journal: string[] }> {
  // A run that left memory would have been replayed already, and have lost what this is to find.
  const engine = await openTestEngine(options, { onWait: () => true });
  try {
    const stuck = deferred<never>();
    engine.on("step.started", async ({ kind, name, runId }) => {
      if (kind !== "pause" || !answers.has(name)) return;
      const run = await engine.getRun(runId);
      await run?.resume(name, answers.get(name)).catch((error) => error.code === "WRONG_STATE" || stuck.reject(error));
    });
    const run = await engine.start(workflow as never, input as never);
    engine.on("run.paused", async () => {
      await engine.idle();
      // The run may have ended by now, and the engine closed.
      const { state, steps = [], waitingFor = [] } = await run.inspect().catch((): Partial<RunInfo> => ({}));
      const ends =
        steps.some((step) => step.state === "waiting" && step.until) ||
        engine.workflows.some((each) => each.name === run.workflow && each.timeout !== undefined);
      const message = `The run waits for ${waitingFor.map(quote).join(", ")}. Give assertReplays a value in its resume option.`;
      if (state === "paused" && !ends) stuck.reject(new RegError("INVALID_OPTION", message));
    });
    await Promise.race([run.result().catch(() => {}), stuck.promise]);
    return { info: await run.inspect(), journal: await engine.client.store.readJournal(run.id, 0) };
  } finally {
    await engine.close({ grace: 0 });
  }
}

/** Replays a journal, and gives the state that this leads to, or undefined when it leads to a task being run. */
async function restart(options: TestEngineOptions, run: RunInfo, entries: string[]): Promise<RunEvent | undefined> {
  const reached = deferred<RunEvent | undefined>();
  const park = (): Promise<never> => {
    reached.resolve(undefined);
    return never();
  };
  // A cut in the middle of a backoff leads to neither a task nor another state.
  const onWait = (_id: string, { inBackoff }: { inBackoff: boolean }): boolean => {
    if (inBackoff) reached.resolve(undefined);
    return false;
  };
  const engine = await openEngine(
    { workflows: options.workflows, backend: memory(), secrets: () => "a secret that no task will see" },
    { clock: new SkippingClock(run.createdAt.getTime()), substitute: (task) => ({ ...task, body: park }), onWait },
  );
  try {
    engine.on("*", (event: RunEvent) => {
      if (event.runId === run.id && event.type.startsWith("run.") && event.type !== "run.running")
        reached.resolve(event);
    });
    await engine.client.committer.commit({ op: "create", id: run.id, uid: run.id, workflow: run.workflow, entries });
    return await reached.promise;
  } finally {
    await engine.close({ grace: 0 });
  }
}
