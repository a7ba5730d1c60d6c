import { RegError } from "@reg/core";
import type { Callee } from "../steps/callee.js";
import type { IdSpace, Scheme } from "../steps/step-id.js";
import { attemptOf, isTopLevel, splitAtTop } from "../steps/step-path.js";
import type { Json } from "../values/encode.js";
import type { AttemptFailed, Completed, Entry, Failed, Header, Inherited, StepStart, Stop } from "./entry.js";

/** All that a journal says of one step. */
export interface StepRecord {
  readonly start: StepStart;
  readonly failures: AttemptFailed[];
  outcome?: Completed | Failed;
  /** The outcome's position in the journal. */
  position: number;
  droppedAt?: number;
}

/** The entries that a workflow's body depends on. */
export type Moment = Extract<Entry, { type: "started" | "completed" | "failed" | "stop" | "cleanup" | "ended" }>;

/** A journal, indexed. */
export class History {
  readonly header: Header;
  readonly length: number;
  /** In the order the steps were first written. */
  readonly steps = new Map<string, StepRecord>();
  readonly timeline: { readonly entry: Moment; readonly position: number }[] = [];
  readonly inherited: Inherited[] = [];
  readonly undone = new Map<string, number>();
  readonly patches = new Map<string, boolean>();
  /** The callee of each call that a task has made, in any attempt or earlier run, by its slot. */
  readonly callees = new Map<string, Callee>();
  /** In characters. */
  size = 0;
  /** The position of the latest outcome that led the workflow to call a step, or -1. */
  lastCause = -1;
  stop: Stop | undefined;
  /** The workflow's body has failed. */
  ended = false;
  /** Why a cancellation that had begun cannot go on. */
  blockedBy: Json | undefined;
  deadline: number | undefined;
  /** Recoveries since the run last got anywhere. */
  recoveries = 0;
  /** How many of those followed a blocked event loop. */
  stalls = 0;
  /** The steps that each attempt called. */
  readonly #children = new Map<string, StepRecord[]>();

  constructor(texts: readonly string[]) {
    const header = texts[0] === undefined ? undefined : (JSON.parse(texts[0]) as Entry);
    if (header?.type !== "run") throw damaged("has lost its first entry");
    if (header.scheme !== undefined && header.scheme !== 2) throw tooNew();
    this.header = header;
    this.length = texts.length;
    for (const text of texts) this.size += text.length;
    for (let position = 1; position < texts.length; position++)
      this.#add(JSON.parse(texts[position] as string), position);
  }

  get scheme(): Scheme {
    return this.header.scheme ?? 1;
  }

  /** `callees`, by the slot of the task that made the calls. */
  innerCalls(): IdSpace["innerCalls"] {
    if (this.callees.size === 0) return undefined;
    const calls = new Map<string, { local: string; callee: Callee }[]>();
    for (const [slot, callee] of this.callees) {
      const slash = slot.lastIndexOf("/");
      const call = { local: slot.slice(slash), callee };
      if (!calls.get(slot.slice(0, slash))?.push(call)) calls.set(slot.slice(0, slash), [call]);
    }
    return calls;
  }

  /** The steps that an attempt called. */
  calledBy(step: string, attempt: number): readonly StepRecord[] {
    return this.#children.get(`${step}@${attempt}`) ?? [];
  }

  /** The handlers that would run if the run were cancelled now, and have not ended. */
  outstanding(): { role: "compensate" | "rollback"; name: string }[] {
    const topLevel = [...this.steps.values()].filter(({ start }) => isTopLevel(start.step));
    return topLevel
      .sort((a, b) => (a.position || this.length) - (b.position || this.length))
      .reverse()
      .flatMap((record) => this.#outstanding(record));
  }

  /** The tasks that an attempt called which still need a compensation, or a rollback at some depth. */
  toUndo(step: string, attempt: number): StepRecord[] {
    return this.calledBy(step, attempt).filter((record) => this.#outstanding(record).length > 0);
  }

  #outstanding({ start, outcome, failures }: StepRecord): ReturnType<History["outstanding"]> {
    const { step, name } = start;
    const handler = (role: string): StepRecord | undefined => this.steps.get(`${step}!${role}`);
    if (outcome) {
      const owed = outcome.type === "completed" && outcome.compensable && !handler("compensate")?.outcome;
      return owed ? [{ role: "compensate", name }] : [];
    }
    const fallback = handler("fallback");
    const inner = [failures.length, failures.length + 1].flatMap((attempt) => this.calledBy(step, attempt));
    const below = [...inner, ...(fallback ? [fallback] : [])].reverse().flatMap((record) => this.#outstanding(record));
    return start.rollback && !handler("rollback")?.outcome ? [...below, { role: "rollback", name }] : below;
  }

  #add(entry: Entry, position: number): void {
    if (entry.type !== "recovered" && entry.type !== "patch") this.blockedBy = undefined;
    switch (entry.type) {
      case "started":
        this.#begin(entry);
        if (isTopLevel(entry.step)) this.timeline.push({ entry, position });
        break;
      case "completed":
      case "failed":
        if (entry.startedAt !== undefined) this.#begin(entry as StepStart);
        Object.assign(this.#recordOf(entry.step), { outcome: entry, position });
        if (isTopLevel(entry.step)) this.timeline.push({ entry, position });
        if (entry.type === "completed" && entry.undid !== undefined) this.#countUndone(entry.undid, 1);
        this.recoveries = this.stalls = 0;
        break;
      case "attempt":
        this.#recordOf(entry.step).failures.push(entry);
        this.recoveries = this.stalls = 0;
        break;
      case "dropped":
        this.#recordOf(entry.step).droppedAt = entry.at;
        break;
      case "stop":
      case "cleanup":
      case "ended":
        if (entry.type === "stop") this.stop = entry;
        this.ended ||= entry.type === "ended";
        this.timeline.push({ entry, position });
        break;
      case "blocked":
        this.blockedBy = entry.error;
        break;
      case "called":
        this.callees.set(entry.slot, entry.callee);
        break;
      case "inherited":
        this.inherited.push(entry);
        break;
      case "undone":
        this.#countUndone(entry.slot, entry.count);
        break;
      case "patch":
        this.patches.set(entry.id, entry.applies ?? true);
        break;
      case "deadline":
        this.deadline = entry.until;
        break;
      case "recovered":
        this.recoveries++;
        if (entry.stalled) this.stalls++;
        break;
      case "rested":
        this.recoveries = this.stalls = 0;
        break;
      default:
        throw tooNew();
    }
  }

  #begin(start: StepStart): void {
    const record: StepRecord = { start, failures: [], position: 0 };
    this.steps.set(start.step, record);
    const attempt = attemptOf(start.step);
    if (isTopLevel(start.step)) this.lastCause = Math.max(this.lastCause, start.after ?? 0);
    if (attempt === undefined) return;
    if (start.callee !== undefined) {
      const [top, below] = splitAtTop(start.step);
      this.callees.set((this.steps.get(top)?.start.slot ?? top) + below, start.callee);
    }
    if (!this.#children.has(attempt)) this.#children.set(attempt, []);
    this.#children.get(attempt)?.push(record);
  }

  #recordOf(step: string): StepRecord {
    const record = this.steps.get(step);
    if (!record) throw damaged("has lost the start of a step");
    return record;
  }

  #countUndone(slot: string, count: number): void {
    this.undone.set(slot, (this.undone.get(slot) ?? 0) + count);
  }
}

function tooNew(): RegError {
  return new RegError("STORE_TOO_NEW", "The run's journal has an entry from a newer @reg/flow. Upgrade it.");
}

function damaged(what: string): RegError {
  return new RegError("STORE_DAMAGED", `The run's journal ${what}. Restore the store from a backup.`);
}
