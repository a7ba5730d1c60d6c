import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { isFinal } from "../backends/contract.js";
import type { RunInfo } from "../engine/inspect.js";
import { deferred } from "../time/deferred.js";
import type { TestEngine } from "./test-engine.js";

/** Answers pauses from the `resume` option: each of them once, however many engines its run goes through. */
export class Answers {
  readonly #values: ReadonlyMap<string, unknown>;
  readonly #given = new Set<string>();
  readonly #sending = new Set<Promise<void>>();

  constructor(values: Readonly<Record<string, unknown>>) {
    this.#values = new Map(Object.entries(values));
  }

  /** Rejects if the value does not fit the pause's schema. */
  async give(engine: TestEngine, runId: string, step: string, name: string): Promise<void> {
    const key = `${runId} ${step}`;
    if (!this.#values.has(name) || this.#given.has(key)) return;
    this.#given.add(key);
    const send = async (): Promise<void> => {
      try {
        await (await engine.getRun(runId))?.resume(name, this.#values.get(name));
      } catch (error) {
        const code: unknown = Object(error).code;
        if (code === "ENGINE_CLOSED") this.#given.delete(key);
        else if (code !== "WRONG_STATE") throw error;
      }
    };
    const sending = send();
    this.#sending.add(sending);
    await sending.finally(() => this.#sending.delete(sending));
  }

  /** Resolves when it is known which answers reached the store. */
  async sent(): Promise<void> {
    await Promise.allSettled(this.#sending);
  }
}

/**
 * Takes a run and its descendants as far as they can go with nobody attending: until each has ended or waits for a
 * pause with no answer, or one is blocked. Gives their `inspect()`, that of the run itself first.
 */
export async function runUnattended(
  engine: TestEngine,
  id: string,
  answers: Answers,
  isEnough: (family: [RunInfo, ...RunInfo[]]) => boolean = () => false,
): Promise<RunInfo[]> {
  const failure = deferred<never>();
  failure.promise.catch(() => {});
  let change = deferred();
  const stopListening = engine.on("*", (event) => {
    change.resolve();
    if (event.type === "step.started" && event.kind === "pause")
      answers.give(engine, event.runId, event.step, event.name).catch(failure.reject);
  });
  const done = new AbortController();
  const watched = new Set<string>();
  try {
    // An earlier engine may have opened these.
    for (const run of await familyOf(engine, id)) {
      for (const step of run.steps) {
        if (step.kind === "pause" && step.state === "waiting") await answers.give(engine, run.id, step.id, step.name);
      }
    }
    for (; ; await Promise.race([change.promise, failure.promise])) {
      change = deferred();
      await Promise.race([engine.idle(), failure.promise]);
      const family = await familyOf(engine, id);
      if (isEnough(family as [RunInfo])) return family;
      const unfinished = family.filter(({ state }) => !isFinal(state));
      if (unfinished.some(({ state }) => state === "blocked") || cannotGoOn(engine, unfinished)) return family;
      for (const run of unfinished.filter((each) => !watched.has(each.id))) {
        watched.add(run.id);
        // The test engine skips time only while someone waits for a result.
        (await engine.getRun(run.id))?.result({ signal: done.signal }).catch(() => {});
      }
    }
  } finally {
    stopListening();
    done.abort();
  }
}

/** The error for a run that `runUnattended` left waiting. */
export function unanswered(owner: string, family: readonly RunInfo[]): RegError {
  const names = [...new Set(family.flatMap(({ waitingFor }) => waitingFor))].map(quote).join(", ");
  return new RegError("INVALID_OPTION", `The run waits for ${names}. Give ${owner} a value in its resume option.`);
}

async function familyOf(engine: TestEngine, id: string): Promise<RunInfo[]> {
  const family = new Map<string, RunInfo>();
  const ids = new Set([id]);
  for (const each of ids) {
    const info = await (await engine.getRun(each))?.inspect();
    if (!info) continue;
    family.set(each, info);
    for (const { kind, output } of info.steps) if (kind === "child" && typeof output === "string") ids.add(output);
  }
  return [...family.values()];
}

function cannotGoOn(engine: TestEngine, unfinished: readonly RunInfo[]): boolean {
  const timesOut = ({ workflow, steps }: RunInfo): boolean =>
    steps.some(({ state, until }) => state === "waiting" && until !== undefined) ||
    engine.workflows.some(({ name, timeout }) => name === workflow && timeout !== undefined);
  const awaitsChild = ({ steps }: RunInfo): boolean =>
    steps.some(({ kind, state }) => kind === "join" && (state === "running" || state === "waiting"));
  const paused = unfinished.filter(({ state }) => state === "paused");
  if (unfinished.length > 0 && paused.length === 0) return false;
  return unfinished.every((run) => !timesOut(run) && (paused.includes(run) || awaitsChild(run)));
}
