import { RegError } from "@reg/core";
import { checkOptions, quote, suggest } from "@reg/core/internal";
import { isFinal, type Mail, type RunState, type StoredRun } from "../backends/contract.js";
import { CancelledError, expectOption } from "../errors.js";
import type { Entry, Resume, StoredOutcome } from "../journal/entry.js";
import { History } from "../journal/history.js";
import { cancellation } from "../run/body.js";
import { reportBeside } from "../task/compensation.js";
import { decodeLoosely } from "../values/decode.js";
import { encode, encodeThrown } from "../values/encode.js";
import { validate } from "../workflow/schema.js";
import { type Client, type Ending, successorOf } from "./client.js";
import { entryEvents, type RunEvent, stateEvent } from "./events.js";
import { inspect, notUndone, type RunInfo, wasTerminated } from "./inspect.js";

/** A handle on a run, which may be executing in any process. */
export interface Run<Result = unknown> {
  readonly id: string;
  readonly workflow: string;
  /** Waits for the run to end. Rejects with its error, or with `CancelledError`. `signal` ends only the waiting. */
  result(options?: { signal?: AbortSignal }): Promise<Result>;
  state(): Promise<RunState>;
  /** The input, the outcome, and every step with its attempts, times and errors. */
  inspect(): Promise<RunInfo>;
  /** The steps so far, then what happens until the run ends. `after` is the `position` of the last event seen. */
  events(options?: { after?: number; signal?: AbortSignal }): AsyncIterable<RunEvent>;
  /** Answers `pause(name)`. It is kept if the run has not got there yet. */
  resume(name: string, value?: unknown): Promise<void>;
  /** Does nothing to a run that has ended. With `wait`, resolves only when the run has. */
  cancel(options?: { wait?: boolean }): Promise<void>;
  /** Ends the run at once as `cancelled`, with or without a worker, and undoes nothing. An ended run is untouched. */
  terminate(): Promise<void>;
  /** Starts a run from this failed one that reuses its completed, uncompensated steps. Twice gives the same. */
  retry(): Promise<Run<Result>>;
}

const EVENT_PAGE = 1_000;

export class RunHandle<Result> implements Run<Result> {
  readonly id: string;
  readonly workflow: string;
  readonly #uid: string;
  readonly #client: Client;

  constructor(client: Client, { id, uid, workflow }: Pick<StoredRun, "id" | "uid" | "workflow">) {
    this.id = id;
    this.workflow = workflow;
    this.#uid = uid;
    this.#client = client;
  }

  async result(options?: { signal?: AbortSignal }): Promise<Result> {
    checkOptions("run.result", options, ["signal"]);
    const ending = await this.#ended(options?.signal);
    if (ending.state !== "cancelled" || !wasTerminated(ending)) return resultOf(ending) as Result;
    const history = await this.#history().catch(() => undefined);
    throw reportBeside(errorOf(ending), history ? notUndone(history, true) : []);
  }

  async state(): Promise<RunState> {
    return (await this.#read()).state;
  }

  async inspect(): Promise<RunInfo> {
    const run = await this.#read();
    const successor = run.state === "failed" ? await this.#client.store.getRun(successorOf(run)) : undefined;
    return { ...inspect(run, await this.#history(), this.#client.clock.now()), retriedAs: successor?.id };
  }

  async *events(options?: { after?: number; signal?: AbortSignal }): AsyncIterable<RunEvent> {
    checkOptions("run.events", options, ["after", "signal"]);
    let position = (options?.after ?? 0) + 1;
    expectOption(Number.isSafeInteger(position) && position >= 0, "run.events", "after", "an event's position");
    const watch = this.#client.watch(this.id, "all", options?.signal);
    try {
      for (let seen: RunState | undefined; ; await watch.next()) {
        // The state first: once that is final, the journal that is read after it is whole.
        const run = await watch.read(() => this.#read());
        for (let more = true; more; ) {
          const page = await watch.read(() => this.#client.store.readJournal(this.id, position, EVENT_PAGE));
          for (const event of page.flatMap((text) => entryEvents(this, JSON.parse(text) as Entry, position++))) {
            if (event.type === "run.cancelling" && seen === "cancelling") continue;
            if (event.type === "run.cancelling") seen = "cancelling";
            yield event;
          }
          more = page.length === EVENT_PAGE;
        }
        if (run.state === seen || (seen === "cancelling" && !isFinal(run.state))) continue;
        seen = run.state;
        yield stateEvent(this, seen, run.outcome, run.updatedAt);
        if (isFinal(seen)) return;
      }
    } finally {
      watch.stop();
    }
  }

  async resume(name: string, value?: unknown): Promise<void> {
    expectOption(typeof name === "string" && name !== "", "run.resume", "the name", "a string that is not empty");
    const pauses = this.#client.catalog.get(this.workflow)?.definition.pauses;
    const schema = pauses?.get(name);
    if (pauses && !schema) {
      const known = suggest(name, pauses.keys(), "pauses");
      throw new RegError("PAUSE_NOT_FOUND", `Workflow ${quote(this.workflow)} has no pause ${quote(name)}. ${known}`);
    }
    const what = `The value for the pause ${quote(name)}`;
    const resume: Resume = { pause: name, value: encode(schema ? await validate(schema, value, what) : value, what) };
    const state = await this.#send({ type: "message", body: JSON.stringify(resume) });
    if (isFinal(state) || state === "cancelling") throw this.#wrongState(state, "cannot be resumed");
  }

  async cancel(options?: { wait?: boolean }): Promise<void> {
    checkOptions("run.cancel", options, ["wait"]);
    const before = await this.#send({ type: "cancel" });
    if (before === "pending") {
      // With no outcome, it was cancelled before any worker had it, and so no worker will say so.
      const { state, outcome } = await this.#read();
      if (state === "cancelled" && outcome === undefined) this.#client.events.stateChanged(this, state, undefined);
    }
    if (options?.wait) await this.#ended(undefined);
  }

  async terminate(): Promise<void> {
    const { store, events } = this.#client;
    if (!store.terminate || !store.features?.includes("terminate")) {
      throw new RegError("NOT_SUPPORTED", "This backend cannot terminate a run. Use cancel(), or upgrade the backend.");
    }
    const error = encodeThrown(new CancelledError("The run was terminated, so nothing was undone."), (text) => text);
    const outcome = JSON.stringify({ error, terminated: true } satisfies StoredOutcome);
    const before = await store.terminate({ id: this.id, uid: this.#uid }, outcome);
    if (before === undefined) throw pruned(this.id);
    if (!isFinal(before)) events.stateChanged(this, "cancelled", outcome);
  }

  async retry(): Promise<Run<Result>> {
    const run = await this.#read();
    if (run.state !== "failed") throw this.#wrongState(run.state, "cannot be retried. Only a failed run can");
    return new RunHandle(this.#client, await this.#client.retry(run, await this.#history()));
  }

  async #ended(signal: AbortSignal | undefined): Promise<Ending> {
    const ending = signal || this.#client.onWatch ? undefined : await this.#client.localEnding?.(this.id, this.#uid);
    if (ending) return ending;
    const watch = this.#client.watch(this.id, "end", signal);
    try {
      for (; ; await watch.next()) {
        const run = await watch.read(() => this.#read());
        if (isFinal(run.state)) return run;
      }
    } finally {
      watch.stop();
    }
  }

  async #read(): Promise<StoredRun> {
    const run = await this.#client.store.getRun(this.id);
    if (run?.uid !== this.#uid) throw pruned(this.id);
    return run;
  }

  async #history(): Promise<History> {
    return new History(await this.#client.store.readJournal(this.id, 0));
  }

  async #send(mail: Mail): Promise<RunState> {
    const state = await this.#client.store.send({ id: this.id, uid: this.#uid }, mail);
    if (state === undefined) throw pruned(this.id);
    return state;
  }

  #wrongState(state: RunState, consequence: string): RegError {
    return new RegError("WRONG_STATE", `Run ${quote(this.id)} is ${state}, so it ${consequence}.`);
  }
}

/** Gives the result of a run that has ended, or throws its error. */
export function resultOf(ending: Ending): unknown {
  if (ending.state !== "completed") throw errorOf(ending);
  return decodeLoosely((JSON.parse(ending.outcome ?? "{}") as StoredOutcome).value ?? null);
}

function errorOf({ outcome }: Ending): unknown {
  const { error } = JSON.parse(outcome ?? "{}") as StoredOutcome;
  return error === undefined ? cancellation() : decodeLoosely(error);
}

export function pruned(id: string): RegError {
  return new RegError("RUN_NOT_FOUND", `Run ${quote(id)} has been pruned.`);
}
