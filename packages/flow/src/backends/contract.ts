import type { Clock } from "../time/clock.js";

export const RUN_STATES = [
  "pending",
  "running",
  "sleeping",
  "paused",
  "cancelling",
  "blocked",
  "completed",
  "failed",
  "cancelled",
] as const;

export type RunState = (typeof RUN_STATES)[number];
export type FinalState = "completed" | "failed" | "cancelled";

export function isFinal(state: RunState): state is FinalState {
  return state === "completed" || state === "failed" || state === "cancelled";
}

/** Where runs are kept. Each engine opens a store of its own on it. */
export interface Backend {
  /** Creates or migrates the storage. One of a newer format is refused, untouched. */
  open(context: StoreContext): Promise<Store>;
}

export interface StoreContext {
  /** The source of every time that is stored or waited for. */
  readonly clock: Clock;
  /** When false, storage of an older format is refused, untouched, with `STORE_TOO_OLD`. Empty storage is still set up. */
  readonly migrate?: boolean | undefined;
  /** For failures of background work, which the store tries again by itself. */
  onError(error: unknown): void;
}

/**
 * What a store may do beyond the required methods. The engine asks for none that the store has not declared.
 *
 * - `terminate`: it has that method.
 * - `awaits`: it wakes a run for the `awaits` of its release.
 * - `lineage`: `prune` keeps the children that a parent may still read.
 * - `cancellingConcurrency`: it hands out `cancelling` runs under that limit of the worker's, and makes those that
 *   have no owner due when a worker starts.
 * - `droppedSchedules`: a schedule that was dropped starts from now when it comes back. See `Schedule.workflow`.
 * - `backup`: it has that method.
 */
export type StoreFeature = "terminate" | "awaits" | "lineage" | "cancellingConcurrency" | "droppedSchedules" | "backup";

/** Entries, messages and outcomes are JSON text, which a store keeps exactly and never looks into. */
export interface Store {
  readonly features?: readonly StoreFeature[] | undefined;
  /** Applies the writes in order and all or none, and resolves once they would survive a power cut. */
  write(batch: readonly Write[]): Promise<WriteResult[]>;
  getRun(id: string): Promise<StoredRun | undefined>;
  /** Newest first. */
  listRuns(query: RunQuery): Promise<{ runs: RunRow[]; cursor?: string }>;
  /** The entries from position `from` on; positions start at 0. Damage is an error with the code `STORE_DAMAGED`. */
  readJournal(id: string, from: number, limit?: number): Promise<string[]>;
  /** The messages numbered above `after`, in order. */
  readInbox(id: string, after: number): Promise<Inbox>;
  /**
   * Adds to a run's inbox, and wakes the run or tells its owner. Returns the state that the run had, or undefined
   * when there is no such run. A run that is final or `cancelling` is left as it is.
   *
   * A message makes a `paused` run `running`, or `pending` if it has no owner. A cancellation makes the run
   * `cancelling`, or `cancelled` if it was never claimed.
   */
  send(run: { id: string; uid: string }, mail: Mail): Promise<RunState | undefined>;
  /**
   * In one transaction: makes the run `cancelled` with this outcome, ends any claim on it and empties its inbox. Its
   * owner is then told through `evict`. Returns what `send` does. A final run is left as it is.
   */
  terminate?(run: { id: string; uid: string }, outcome: string): Promise<RunState | undefined>;
  /**
   * Deletes the final runs that ended at or before `time`, and counts them.
   *
   * A run and its retries form a line. With `lineage`, a child and its retries stay while any run of the parent's line
   * is unfinished, or is failed and not deleted by this call.
   */
  prune(time: number): Promise<number>;
  /**
   * Writes a copy of the store as it was at one moment to the file at this absolute path, while writes go on. The file
   * appears whole or not at all, and would survive a power cut.
   */
  backup?(path: string): Promise<void>;
  /**
   * Calls back when a run ends, in any process; for `"all"` after each change of its state or journal; and perhaps
   * when nothing happened. Returns a function that stops.
   */
  watch(id: string, wanted: "end" | "all", listener: (change: "state" | "journal") => void): () => void;
  /** Starts to hand runs to the worker. Blocked runs of its workflows become due at once. */
  work(worker: Worker): Promise<void>;
  /** Hands out no more runs and fires no more schedules. What is owned stays owned. */
  stopWork(): Promise<void>;
  /** Makes the runs that are still owned due again, as not crashed, and frees every handle and timer. */
  close(): Promise<void>;
}

export interface RunRow {
  readonly id: string;
  readonly workflow: string;
  readonly state: RunState;
  readonly createdAt: number;
  /** When the state last changed. */
  readonly updatedAt: number;
}

export interface StoredRun extends RunRow {
  /** Tells this run from a pruned one that had the same id. */
  readonly uid: string;
  /** From the latest write that set a state. */
  readonly outcome: string | undefined;
}

export interface RunQuery {
  readonly workflow?: string | undefined;
  readonly states?: readonly RunState[] | undefined;
  readonly limit: number;
  readonly cursor?: string | undefined;
}

export type Mail = { readonly type: "message"; readonly body: string } | { readonly type: "cancel" };

export interface Inbox {
  readonly cancelling: boolean;
  /** How much mail the run has ever had, a cancellation included. A message's number is this count on arrival. */
  readonly count: number;
  readonly messages: readonly { readonly number: number; readonly at: number; readonly body: string }[];
}

export type Write = Create | Append;

/** Adds a `pending` run. The result is `exists` when the id is taken or the tick is not to fire. */
export interface Create {
  readonly op: "create";
  readonly id: string;
  readonly uid: string;
  readonly workflow: string;
  readonly entries: readonly string[];
  /** The id of the run that started this one with `startChild`. */
  readonly parent?: string | undefined;
  /** The id of the failed run that this one retries. */
  readonly retryOf?: string | undefined;
  /**
   * Fires only if `at` is after the schedule's last firing, which then becomes the later of `at` and now. With
   * `skipOverlap` the tick is used up, and makes no run, while the last run that the schedule made is not final.
   */
  readonly tick?: { readonly schedule: string; readonly at: number; readonly skipOverlap: boolean } | undefined;
}

/**
 * A write by a run's owner. The result is `fenced`, and nothing changes, unless the claim is still the run's latest.
 * It may be sent again after an error, so entries that are there already are left alone.
 */
export interface Append {
  readonly op: "append";
  readonly id: string;
  readonly fence: number;
  /** The position of the first entry. */
  readonly from: number;
  readonly entries: readonly string[];
  /** The numbers of the messages to delete. */
  readonly consumed: readonly number[];
  /**
   * A final state also ends the claim and empties the inbox. A `cancelling` run keeps that state unless this is
   * `cancelled`; if this is another final state, the entries are stored, the claim stands and the result is `cancelling`.
   */
  readonly state?: Exclude<RunState, "pending" | "cancelling"> | undefined;
  readonly outcome?: string | undefined;
  /** Ends the claim. The run is due at `wakeAt`, or at once if its mail count is above `seen`. */
  readonly release?: { readonly wakeAt: number | undefined; readonly seen: number } | undefined;
  /**
   * With `release`: the run is also due as soon as any run with one of these ids is final, or does not exist. It holds
   * until the run is next claimed.
   */
  readonly awaits?: readonly string[] | undefined;
}

export type WriteResult = "ok" | "exists" | "fenced" | "cancelling";

/** The right to write to a run, until it is released or the worker's lease runs out. */
export interface Claim {
  readonly id: string;
  readonly uid: string;
  readonly workflow: string;
  /** Claiming makes a run `running`, unless it is `blocked` or `cancelling`. */
  readonly state: RunState;
  /** Differs from that of every earlier claim that this store has made. */
  readonly fence: number;
  /** `Date.now()` from before the claim was committed. */
  readonly at: number;
  /** The last owner died or lost its lease. */
  readonly crashed: boolean;
  /** With `crashed`: the last owner was alive, and lost its lease because its event loop was blocked for too long. */
  readonly stalled?: boolean | undefined;
  /** The run's mail count. */
  readonly mail: number;
  /** The whole journal, when the store has it at hand. */
  readonly entries?: readonly string[] | undefined;
}

/** The engine's side of `Store.work`. */
export interface Worker {
  /** The only workflows whose runs it may be given. */
  readonly workflows: readonly string[];
  /** The most calls of `activate` that may be unresolved. */
  readonly concurrency: number;
  /**
   * The same for claims whose state is `cancelling`, which a store with this feature does not count toward
   * `concurrency`. Default: the greater of `concurrency` and 100.
   */
  readonly cancellingConcurrency?: number | undefined;
  /**
   * The places that are free now. A run that has waited takes one again, which `activate` does not show, so a store
   * that claims no more than this leaves the other runs to idle workers. `onFree` calls back when there is one again.
   */
  readonly places?: { readonly free: number; onFree(listener: () => void): void } | undefined;
  /** In milliseconds: how long the process may be silent before its runs go to others. The store renews it. */
  readonly lease: number;
  /** In milliseconds: how long a store should keep the runs of a live process whose event loop is blocked. Default: `lease`. */
  readonly longestBlock?: number | undefined;
  readonly schedules: readonly Schedule[];
  /** Resolves when the run needs its place no longer. It may go on owning the run, while that only waits. */
  activate(claim: Claim): Promise<void>;
  /** A run that it owns has new mail. */
  notify(id: string): void;
  /** A claim is no longer the run's latest. */
  evict(id: string, fence: number): void;
}

export interface Schedule {
  /** The first worker to bring a key sets its last firing to now. */
  readonly key: string;
  /**
   * The workflow that it starts. With `droppedSchedules`, the schedule counts as dropped once some live worker has this
   * workflow and none has this key. The next worker to bring the key then sets its last firing to now.
   */
  readonly workflow?: string | undefined;
  /** The first tick after `time`. */
  next(time: number): number | undefined;
  /** Writes the tick's `Create`. To be called when `next` of the last firing has come; twice does no harm. */
  fire(tick: number): Promise<void>;
}
