import type { Duration } from "@reg/core";
import type { Backend, RunState } from "../backends/contract.js";
import type { SecretsProvider } from "../task/secrets.js";
import type { ScheduleOptions } from "../workflow/definition.js";
import type { Schema } from "../workflow/schema.js";
import type { WorkflowArguments } from "../workflow/workflow.js";
import type { EngineEvents } from "./emitter.js";
import type { RunSummary } from "./inspect.js";
import type { Run } from "./run-handle.js";

export interface EngineOptions {
  /** Instances (their `@workflow` methods), classes (their static ones) and workflow functions. */
  workflows: readonly object[];
  /** Default: `sqlite(".reg/flow.db")`. */
  backend?: Backend;
  /** Default: the environment. */
  secrets?: SecretsProvider;
  /** How many runs execute at once in this process. Those that only wait do not count. Default 100. */
  concurrency?: number;
  /** Whether a run keeps its place during a backoff. Default `"release"`, or `"hold"` when `concurrency` is given. */
  backoff?: "hold" | "release";
  /** `AsyncLocalStorage` objects by name. Their values at `start` are stored with the run, which sees them anywhere. */
  context?: Readonly<Record<string, ContextStorage>>;
  /** How long this process may be silent before others take its runs; 10 times that for a blocked event loop. Default `"30s"`. */
  lease?: Duration;
  /** False makes a client, which starts, resumes, cancels and inspects runs but executes none. Default true. */
  worker?: boolean;
  /** False refuses a store of an older format, which is otherwise upgraded for good. Default true. */
  migrate?: boolean;
}

/** An `AsyncLocalStorage`, described so that these types need no @types/node. */
interface ContextStorage {
  getStore(): unknown;
  run<Result>(store: never, callback: () => Result): Result;
}

export interface StartOptions {
  /** Starting an id again gives the same run. Default: a new UUID. */
  id?: string;
}

export interface ListOptions {
  workflow?: string;
  state?: RunState | readonly RunState[];
  /** From 1 to 1,000. Default 50. */
  limit?: number;
  /** From the page before. */
  cursor?: string;
}

export interface RunPage {
  /** Newest first. */
  readonly runs: RunSummary[];
  /** Present when there are more. */
  readonly cursor?: string;
}

export interface WorkflowInfo {
  readonly name: string;
  readonly input: Schema | undefined;
  readonly pauses: ReadonlyMap<string, Schema> | undefined;
  /** In milliseconds. */
  readonly timeout: number | undefined;
  readonly schedule: Required<ScheduleOptions> | undefined;
}

type StartArguments<Args extends WorkflowArguments> = Args extends []
  ? [input?: undefined, options?: StartOptions]
  : [] extends Args
    ? [input?: Args[0], options?: StartOptions]
    : [input: Args[0], options?: StartOptions];

export interface Engine {
  /** The workflows that it was given. */
  readonly workflows: readonly WorkflowInfo[];
  /** Resolves once the run is stored. */
  start<Args extends WorkflowArguments, Result>(
    workflow: (this: never, ...args: Args) => Promise<Result>,
    ...rest: StartArguments<Args>
  ): Promise<Run<Result>>;
  start(workflow: string, input?: unknown, options?: StartOptions): Promise<Run>;
  /** Starts a run and waits for its result. */
  run<Args extends WorkflowArguments, Result>(
    workflow: (this: never, ...args: Args) => Promise<Result>,
    ...rest: StartArguments<Args>
  ): Promise<Result>;
  run(workflow: string, input?: unknown, options?: StartOptions): Promise<unknown>;
  getRun<Result = unknown>(id: string): Promise<Run<Result> | undefined>;
  listRuns(options?: ListOptions): Promise<RunPage>;
  /** Deletes the runs that ended at least this long ago, and counts them. */
  prune(options: { olderThan: Duration }): Promise<number>;
  /** Copies a SQLite store to a file, consistently and while runs go on. It replaces a file that is there. */
  backup(path: string | URL): Promise<void>;
  /** Hears what this engine stores; replayed steps are silent. Returns a function that stops listening. */
  on<Name extends keyof EngineEvents>(event: Name, listener: (event: EngineEvents[Name]) => unknown): () => void;
  /** Hands unfinished runs back and lets the process exit. Running tasks get `grace` (default `"1s"`) to finish. */
  close(options?: { grace?: Duration }): Promise<void>;
}
