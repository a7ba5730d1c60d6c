import type { Claim } from "../backends/contract.js";
import { CancelledError } from "../errors.js";
import type { WaitRequest } from "../steps/context.js";
import { describeArguments, fingerprint } from "../steps/fingerprint.js";
import { escapeName, Identity, type KeySpace } from "../steps/identity.js";
import { tolerateUnhandled } from "../steps/unhandled.js";
import { Attempt } from "../task/attempt.js";
import type { TaskDefinition } from "../task/definition.js";
import type { Pending } from "../task/pending.js";
import type { ChildRuns, Host } from "../task/plain-host.js";
import type { Scope } from "../task/scope.js";
import type { Secrets } from "../task/secrets.js";
import { StoppableClock } from "../time/clock.js";
import { never } from "../time/deferred.js";
import { Heap } from "../time/heap.js";
import { decode, decodeLoosely } from "../values/decode.js";
import { Deliveries } from "./deliveries.js";
import type { Completed, Failed, StepKind, StepStart, StoredResult } from "./entry.js";
import type { History } from "./history.js";
import type { Persistence } from "./persistence.js";
import { type ReplayedStep, Replayer } from "./replayer.js";
import { type Heirloom, Inheritance } from "./reuse.js";
import type { Services } from "./services.js";
import { type Address, JournalledCall } from "./step-recorder.js";
import { Waits } from "./waits.js";
import type { JournalWriter } from "./writer.js";

/** The activation, as its host sees it. */
export interface Owner {
  readonly claim: Claim;
  readonly services: Services;
  readonly writer: JournalWriter;
  readonly persistence: Persistence;
  /** Asks for a turn once microtasks have drained. */
  schedule(): void;
  block(reason: unknown): void;
}

/** Gives each step of a run its key, and then its recorded outcome, its inherited result, or a real run. */
export class JournalHost implements Host {
  readonly claim: Claim;
  readonly services: Services;
  readonly writer: JournalWriter;
  readonly persistence: Persistence;
  readonly history: History;
  readonly clock: StoppableClock;
  readonly secrets: Secrets;
  readonly deliveries: Deliveries;
  readonly waits: Waits;
  readonly replayer: Replayer;
  /** Every task and handler that is under way, at any depth. */
  readonly calls = new Set<JournalledCall>();
  /** Bodies with a group that waits for them to stall. */
  readonly stalling = new Set<Scope>();
  /** Steps that are called now never start. */
  closed = false;
  halted = false;
  readonly #owner: Owner;
  readonly #keys: KeySpace;
  readonly #inheritance: Inheritance | undefined;
  /** Inherited results that are wanted, to be recorded in the order they first came. */
  readonly #reusable = new Heap<() => void>();
  #reusing = false;
  #patches: Map<string, boolean> | undefined;

  constructor(owner: Owner, history: History, replaying: boolean) {
    this.#owner = owner;
    this.claim = owner.claim;
    this.services = owner.services;
    this.writer = owner.writer;
    this.persistence = owner.persistence;
    this.history = history;
    this.clock = new StoppableClock(owner.services.clock);
    this.secrets = owner.services.secrets;
    this.deliveries = new Deliveries(owner.writer, () => owner.schedule());
    this.waits = new Waits(this.clock, this.deliveries, () => owner.schedule());
    this.replayer = new Replayer(history, replaying);
    this.#keys = { seed: history.header.seed, undone: history.undone };
    if (history.header.retryOf !== undefined) this.#inheritance = new Inheritance(history.inherited);
  }

  get children(): ChildRuns {
    return this.services.childrenOf(this.claim.id);
  }

  call(pending: Pending, task: TaskDefinition, self: unknown, args: unknown[]): void {
    const description = task.checkArguments ? describeArguments(args) : undefined;
    const { address, heirloom } = this.#locate(pending.scope, task.kind, task.name, description);
    const call = new JournalledCall(this, pending.scope, task, self, args, address);
    pending.call = call;
    const restore = (result: StoredResult): ReturnType<JournalledCall["restore"]> => call.restore(result);
    // During replay it starts later, when the workflow may have changed what it passed.
    const deferred = this.replayer.active && !call.record?.outcome;
    if (deferred) call.rememberArguments();
    const run = (): void => {
      if (deferred) call.args = call.argsAsCalled;
      call.execute().then(({ entry, value }) => this.deliveries.record(entry, () => hand(pending, entry, value)));
    };
    const reuse = (result: StoredResult): Completed => call.completion(result);
    const begin = heirloom?.result ? () => this.#reuse(pending, heirloom, restore, reuse) : run;
    this.#dispatch(address, {
      pending,
      describe: () => call.describe(),
      settle: this.#settler(pending, restore),
      begin,
    });
    if (task.kind === "join") this.changed();
  }

  wait(pending: Pending, request: WaitRequest): void {
    const name = request.kind === "pause" ? request.name : "";
    const { address, heirloom } = this.#locate(pending.scope, request.kind, name, undefined);
    const { key: step, slot } = address;
    const recorded = this.history.steps.get(step)?.start;
    const start = recorded ?? {
      step,
      kind: request.kind,
      name,
      startedAt: this.clock.now(),
      until: request.until,
      slot,
    };
    const restore = ({ value }: StoredResult): { value: unknown } => ({
      value: value === undefined ? undefined : decode(value),
    });
    const reuse = ({ value }: StoredResult): Completed => ({
      type: "completed",
      ...start,
      at: this.clock.now(),
      value,
    });
    const open = (): void => this.#open(pending, start, recorded === undefined);
    const begin = heirloom?.result ? () => this.#reuse(pending, heirloom, restore, reuse) : open;
    this.#dispatch(address, { pending, describe: () => start, settle: this.#settler(pending, restore), begin });
  }

  patched(id: string): boolean {
    this.#patches ??= new Map();
    let applies = this.#patches.get(id);
    if (applies === undefined) {
      applies = this.history.patches.has(id) || this.replayer.atEnd;
      this.#patches.set(id, applies);
      if (applies && !this.history.patches.has(id)) this.writer.append({ type: "patch", id });
    }
    return applies;
  }

  watchStall(scope: Scope): void {
    this.stalling.add(scope);
    this.changed();
  }

  changed(): void {
    this.#owner.schedule();
  }

  enter(call: JournalledCall): boolean {
    if (!this.closed) this.calls.add(call);
    return !this.closed;
  }

  leave(call: JournalledCall): void {
    this.calls.delete(call);
  }

  /** A recorded result that cannot be read is no failure of its task. The run waits for code that can read it. */
  orBlock<T>(read: () => Promise<T>): Promise<T> {
    return read().catch((reason) => {
      this.#owner.block(reason);
      return never();
    });
  }

  /** Records the next inherited result, unless one is on its way. To be called with the microtasks drained. */
  reuseNext(): boolean {
    if (!this.#reusing) this.#reusable.pop()?.();
    return this.#reusing;
  }

  /** Stops for good, with no word to the user's code but its signals. */
  halt(reason: string): void {
    this.closed = this.halted = true;
    this.clock.stop();
    if (this.calls.size === 0) return;
    const error = new CancelledError(reason);
    for (const { attempt, scope } of this.calls) {
      attempt?.abandon(error);
      scope?.abandon(error);
    }
  }

  #locate(
    scope: Scope,
    kind: StepKind,
    name: string,
    description: string | undefined,
  ): { address: Address; heirloom?: Heirloom } {
    const args = description === undefined ? undefined : fingerprint(description);
    const base = kind === "task" ? escapeName(name) : `${kind}:${escapeName(name)}`;
    if (scope instanceof Attempt) {
      // A task's body may do anything, so its steps are known by their arguments and not by their order.
      const local = `/${base}~${args ?? ""}#${scope.nextOccurrence(`${base}~${args ?? ""}`)}`;
      const parent = scope.owner as JournalledCall;
      parent.pinStart();
      const key = `${parent.key}@${scope.number}${local}`;
      return { address: { key, identity: parent.identity.child(local), description, args } };
    }
    const key = `${base}#${scope.nextOccurrence(base)}`;
    const heirloom = this.#inheritance?.take(key, args);
    const slot = this.#inheritance && (heirloom?.slot ?? `${key}@${this.claim.uid}`);
    return { address: { key, identity: new Identity(this.#keys, slot ?? key), description, args, slot }, heirloom };
  }

  #dispatch({ key, args }: Address, step: ReplayedStep): void {
    if (this.closed) return;
    if (step.pending.scope instanceof Attempt) {
      this.#dispatchNested(key, step, step.pending.scope.owner as JournalledCall);
    } else if (this.replayer.active) {
      const mismatch = this.replayer.add(key, args, step);
      if (mismatch) this.#owner.block(mismatch);
      this.changed();
    } else {
      step.begin();
    }
  }

  #dispatchNested(key: string, step: ReplayedStep, parent: JournalledCall): void {
    const { pending } = step;
    const record = this.history.steps.get(key);
    const { sought } = parent;
    if (record) parent.met = (parent.met ?? new Set()).add(key);
    const wanted = sought?.keys.delete(key);
    if (wanted && sought?.keys.size === 0) sought.found();
    const outcome = record?.outcome;
    if (outcome) {
      this.deliveries.repeat(record.position, () => step.settle(outcome));
    } else if (sought) {
      const reason = parent.abortReason ?? new CancelledError("This attempt is being undone, and can start nothing.");
      if (!wanted) pending.drop(reason);
      else pending.call?.abort(reason);
      if (wanted) step.begin();
    } else {
      step.begin();
    }
  }

  #settler(pending: Pending, restore: JournalledCall["restore"]): ReplayedStep["settle"] {
    return (outcome) => {
      if (outcome.type === "failed") return void pending.fail(storedError(outcome));
      try {
        const result = restore(outcome);
        if (result instanceof Promise) return this.orBlock(() => result).then(({ value }) => pending.complete(value));
        pending.complete(result.value);
      } catch (reason) {
        this.#owner.block(reason);
      }
      return undefined;
    };
  }

  #reuse(
    pending: Pending,
    heirloom: Heirloom,
    restore: JournalledCall["restore"],
    entryFor: (result: StoredResult) => Completed,
  ): void {
    const result = heirloom.result as StoredResult;
    this.#reusable.push(heirloom.rank, async () => {
      this.#reusing = true;
      const { value } = await this.orBlock(async () => restore(result));
      this.deliveries.record({ ...entryFor(result), reused: true }, () => {
        this.#reusing = false;
        pending.complete(value);
      });
    });
    this.changed();
  }

  #open(pending: Pending, start: StepStart, isNew: boolean): void {
    if (isNew) this.writer.append({ type: "started", ...start });
    const close = this.waits.open(start, pending);
    pending.onDrop = () => {
      if (close()) this.writer.appendLazily({ type: "dropped", step: start.step, at: this.clock.now() });
    };
    this.changed();
  }
}

/** A workflow gets the stored form of an error, so that it is the same on replay. A task's body gets the original. */
function hand(pending: Pending, entry: Completed | Failed, value: unknown): void {
  if (entry.type === "completed") pending.complete(value);
  else pending.fail(pending.scope instanceof Attempt ? value : storedError(entry));
}

function storedError({ error }: Failed): unknown {
  return tolerateUnhandled(decodeLoosely(error));
}
