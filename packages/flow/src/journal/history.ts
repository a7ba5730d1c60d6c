import { RegError } from "@reg/core";
import {
  type AttemptFailed,
  attemptOf,
  type Completed,
  type Entry,
  type Failed,
  type Header,
  type Inherited,
  isTopLevel,
  type StepStart,
} from "./entry.js";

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
export type Moment = Extract<Entry, { type: "started" | "completed" | "failed" | "stop" | "ended" }>;

/** A journal, indexed. */
export class History {
  readonly header: Header;
  readonly length: number;
  /** In the order the steps were first written. */
  readonly steps = new Map<string, StepRecord>();
  readonly timeline: Moment[] = [];
  readonly inherited: Inherited[] = [];
  readonly undone = new Map<string, number>();
  readonly patches = new Set<string>();
  deadline: number | undefined;
  /** Recoveries since the run last got anywhere. */
  recoveries = 0;
  /** The steps that each attempt called. */
  readonly #children = new Map<string, StepRecord[]>();

  constructor(texts: readonly string[]) {
    const header = texts[0] === undefined ? undefined : (JSON.parse(texts[0]) as Entry);
    if (header?.type !== "run") throw damaged("has lost its first entry");
    this.header = header;
    this.length = texts.length;
    for (let position = 1; position < texts.length; position++)
      this.#add(JSON.parse(texts[position] as string), position);
  }

  /** The tasks that an attempt called which still need a compensation, or a rollback at some depth. */
  toUndo(step: string, attempt: number): StepRecord[] {
    return (this.#children.get(`${step}@${attempt}`) ?? []).filter((record) => this.#needsUndo(record));
  }

  #needsUndo({ start, outcome, failures }: StepRecord): boolean {
    if (outcome) {
      return (
        outcome.type === "completed" && !!outcome.compensable && !this.steps.get(`${start.step}!compensate`)?.outcome
      );
    }
    const fallback = this.steps.get(`${start.step}!fallback`);
    if (start.rollback || (fallback && this.#needsUndo(fallback))) return true;
    return [failures.length, failures.length + 1].some((attempt) => this.toUndo(start.step, attempt).length > 0);
  }

  #add(entry: Entry, position: number): void {
    switch (entry.type) {
      case "started":
        this.#begin(entry);
        if (isTopLevel(entry.step)) this.timeline.push(entry);
        break;
      case "completed":
      case "failed":
        if (entry.startedAt !== undefined) this.#begin(entry as StepStart);
        Object.assign(this.#recordOf(entry.step), { outcome: entry, position });
        if (isTopLevel(entry.step)) this.timeline.push(entry);
        if (entry.type === "completed" && entry.undid !== undefined) this.#countUndone(entry.undid, 1);
        this.recoveries = 0;
        break;
      case "attempt":
        this.#recordOf(entry.step).failures.push(entry);
        this.recoveries = 0;
        break;
      case "dropped":
        this.#recordOf(entry.step).droppedAt = entry.at;
        break;
      case "stop":
      case "ended":
        this.timeline.push(entry);
        break;
      case "inherited":
        this.inherited.push(entry);
        break;
      case "undone":
        this.#countUndone(entry.slot, entry.count);
        break;
      case "patch":
        this.patches.add(entry.id);
        break;
      case "deadline":
        this.deadline = entry.until;
        break;
      case "recovered":
        this.recoveries++;
        break;
      case "rested":
        this.recoveries = 0;
        break;
      default:
        throw new RegError("STORE_TOO_NEW", "The run's journal has an entry from a newer @reg/flow. Upgrade it.");
    }
  }

  #begin(start: StepStart): void {
    const record: StepRecord = { start, failures: [], position: 0 };
    this.steps.set(start.step, record);
    const attempt = attemptOf(start.step);
    if (attempt === undefined) return;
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

function damaged(what: string): RegError {
  return new RegError("STORE_DAMAGED", `The run's journal ${what}. Restore the store from a backup.`);
}
