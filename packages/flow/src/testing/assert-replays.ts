import { RegError } from "@reg/core";
import { checkOptions, quote } from "@reg/core/internal";
import { isFinal } from "../backends/contract.js";
import { memory } from "../backends/memory.js";
import type { RunEvent } from "../engine/events.js";
import type { RunInfo } from "../engine/inspect.js";
import { openEngine } from "../engine/open-engine.js";
import { messageOf } from "../errors.js";
import type { Entry } from "../journal/entry.js";
import { describeCall, preview } from "../steps/fingerprint.js";
import { deferred, never } from "../time/deferred.js";
import type { WorkflowArguments } from "../workflow/workflow.js";
import { REPLAY_OPTIONS, type ReplayOptions, readReplayOptions } from "./replay-options.js";
import { SkippingClock } from "./skipping-clock.js";
import { openTestEngine, type TestEngineOptions } from "./test-engine.js";
import { Answers, runUnattended, unanswered } from "./unattended.js";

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
export async function assertReplays(workflow: object, input?: unknown, given?: ReplayOptions): Promise<RunInfo> {
  checkOptions("assertReplays", given, REPLAY_OPTIONS);
  const { options, resume } = readReplayOptions("assertReplays", workflow, given ?? {});
  const { info, journal } = await record(workflow, input, options, new Answers(resume));
  const stepEnds = journal.flatMap((text, position) => {
    const entry = JSON.parse(text) as Entry;
    return entry.type === "completed" || entry.type === "failed" ? [{ step: entry.step, length: position + 1 }] : [];
  });
  const fail = (after: string, problem: string): never => {
    throw new RegError("REPLAY_DIFFERS", `Workflow ${quote(info.workflow)} does not replay after ${after}. ${problem}`);
  };
  for (const { step, length } of stepEnds) {
    const event = await restart(options, info, journal.slice(0, length));
    if (event?.type === "run.blocked") fail(`the step ${quote(step)}`, messageOf(event.error));
  }
  const event = await restart(options, info, journal);
  const ending = event && "error" in event ? event.error : event && "output" in event ? event.output : undefined;
  const [first, again] = [info.state === "completed" ? info.output : info.error, ending].map((value) =>
    describeCall([value]),
  );
  if (event?.type !== `run.${info.state}` || first?.text !== again?.text) {
    const shown = (text = ""): string => preview(text || "undefined", (same) => same);
    const second = event
      ? `was ${event.type.slice("run.".length)} with ${shown(again?.preview)}`
      : "called another step";
    fail("its last step", `It was ${info.state} with ${shown(first?.preview)}, and on replay ${second}.`);
  }
  return info;
}

async function record(
  workflow: object,
  input: unknown,
  options: TestEngineOptions,
  answers: Answers,
): Promise<{ info: RunInfo; journal: string[] }> {
  // A run that left memory would have been replayed already, and have lost what this is to find.
  const engine = await openTestEngine(options, { onWait: () => true });
  try {
    const { id } = await engine.start(workflow as never, input as never);
    const family = await runUnattended(engine, id, answers, ([run]) => isFinal(run.state));
    const info = family[0] as RunInfo;
    const blocked = family.find(({ state }) => state === "blocked");
    if (!isFinal(info.state)) throw blocked?.error ?? unanswered("assertReplays", family);
    return { info, journal: await engine.client.store.readJournal(id, 0) };
  } finally {
    await answers.sent();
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
  const { workflows, context = {} } = options;
  const engine = await openEngine(
    { workflows, context, backend: memory(), secrets: () => "a secret that no task will see" },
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
