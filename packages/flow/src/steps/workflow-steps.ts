import { callSite, type Site } from "./call-site.js";
import { type Callee, isSameMethod } from "./callee.js";
import { callOf, EarlierRun, type EarlierStep } from "./earlier-run.js";
import { type IdSpace, type Signature, StepId } from "./step-id.js";
import { isTopLevel } from "./step-path.js";

/** What a journal says of a step's call. */
interface Recorded {
  readonly start: {
    readonly step: string;
    readonly args?: string | undefined;
    readonly callee?: Callee | undefined;
    readonly slot?: string | undefined;
  };
}

/** A step that the workflow's own body has called. */
export interface TopStep<Earlier> {
  readonly id: StepId;
  /** The position in the journal of the outcome that led to the call, or 0 at the start of the body. */
  readonly after: number;
  readonly site: Site | undefined;
  /** The step of the failed run that it repeats. */
  readonly earlier: Earlier | undefined;
  /** The slot of that step, or for a new one, of the nearest that led to it. */
  readonly cause: string;
}

/** Gives each call of a workflow's body its `StepId`: by order on replay, and by what it does in a retry. */
export class WorkflowSteps<Earlier extends EarlierStep> {
  /** The position in the journal of what the body was handed last. */
  position = 0;
  readonly #space: IdSpace;
  readonly #recorded: ReadonlyMap<string, Recorded>;
  readonly #retry: { readonly uid: string; readonly failed: EarlierRun<Earlier> } | undefined;
  readonly #counts = new Map<string, number>();
  /** Ids that were given out of their order. */
  #jumped: Set<string> | undefined;
  /** The recorded steps by name and arguments, made when a callee first differs. */
  #alike: Map<string, Set<Recorded["start"]>> | undefined;
  #cause = "";
  /** The rank of the outcome that the body was handed last, if the failed run was handed the same. */
  #rank: number | undefined = -1;

  constructor(
    space: IdSpace,
    recorded: ReadonlyMap<string, Recorded>,
    retry: { uid: string; steps: readonly Earlier[] } | undefined,
  ) {
    this.#space = space;
    this.#recorded = recorded;
    this.#retry = retry && { uid: retry.uid, failed: new EarlierRun(retry.steps) };
  }

  /** Whether the run that this one retries was at this very point, and went on from it. */
  get failedRunWentOn(): boolean {
    return this.#rank !== undefined && (this.#retry?.failed.wentBeyond(this.#rank) ?? false);
  }

  /** `alone` says that no other task of the workflow is running. */
  next(call: Signature, alone: boolean): TopStep<Earlier> {
    const step = this.#onReplay(call);
    const recorded = this.#recorded.get(step)?.start;
    const isDrawn = call.kind === "value" || call.kind === "pause";
    const site = isDrawn && !recorded && this.#space.scheme > 1 ? callSite() : undefined;
    const found = recorded ? (recorded.slot ?? step) : this.#inRetry(call, site, alone)?.slot;
    const earlier = found === undefined ? undefined : this.#retry?.failed.take(found);
    const callee = (recorded ?? earlier)?.callee ?? call.callee;
    if (call.task) this.#space.callees.adopt(call.task.name, call.callee, callee);
    const slot = found ?? (this.#retry ? `${step}@${this.#retry.uid}` : step);
    const id = new StepId(this.#space, step, slot, callee);
    return { id, after: this.position, site, earlier, cause: earlier?.slot ?? this.#cause };
  }

  /** To be called as the body is handed a step's outcome, or, with no step, a cancellation or the like. */
  noteOutcome(position: number, step?: TopStep<Earlier>, ended?: EarlierStep["ended"]): void {
    this.position = position;
    this.#cause = step?.cause ?? this.#cause;
    this.#rank = step?.earlier && step.earlier.ended === ended ? step.earlier.rank : undefined;
    if (step?.earlier) this.#retry?.failed.noteOutcome(step.earlier, ended);
  }

  /** The next number of that name, unless the journal shows that it was another callee's. */
  #onReplay({ base, args, callee }: Signature): string {
    const number = this.#firstFree(base, (this.#counts.get(base) ?? 0) + 1);
    const step = `${base}#${number}`;
    const recorded = this.#recorded.get(step)?.start;
    const differs = recorded?.callee !== undefined && recorded.callee !== callee && recorded.args === args;
    const other = differs ? this.#insteadOf(recorded, callee, base, number) : undefined;
    if (other === undefined) this.#counts.set(base, number);
    else this.#jumped = (this.#jumped ?? new Set()).add(other);
    if (this.#alike) this.#forget(other ?? step);
    return other ?? step;
  }

  #insteadOf(recorded: Recorded["start"], callee: Callee, base: string, number: number): string | undefined {
    const heldElsewhere = this.#space.callees.isHeldElsewhere(callee, recorded.callee as Callee);
    if (!heldElsewhere && isSameMethod(callee, recorded.callee as Callee)) return undefined;
    const alike = [...this.#notCalledYet(recorded)].filter((each) => each !== recorded);
    const own =
      alike.find((each) => each.callee === callee) ?? alike.find((each) => isSameMethod(callee, each.callee ?? ""));
    if (own || !heldElsewhere) return own?.step;
    let free = number;
    while (this.#recorded.has(`${base}#${free}`)) free = this.#firstFree(base, free + 1);
    return `${base}#${free}`;
  }

  #firstFree(base: string, from: number): number {
    let number = from;
    while (this.#jumped?.has(`${base}#${number}`)) number++;
    return number;
  }

  #notCalledYet(like: Recorded["start"]): Iterable<Recorded["start"]> {
    if (!this.#alike) {
      this.#alike = new Map();
      for (const { start } of this.#recorded.values()) {
        if (!isTopLevel(start.step)) continue;
        this.#alike.set(callOf(start), (this.#alike.get(callOf(start)) ?? new Set()).add(start));
      }
      for (const [base, count] of this.#counts) for (let n = 1; n <= count; n++) this.#forget(`${base}#${n}`);
    }
    return this.#alike.get(callOf(like)) ?? [];
  }

  #forget(step: string): void {
    const start = this.#recorded.get(step)?.start;
    if (start) this.#alike?.get(callOf(start))?.delete(start);
  }

  /** Never by position alone: that could give one call the result or the idempotency key of another. */
  #inRetry({ kind, base, task, args, callee }: Signature, site: Site | undefined, alone: boolean): Earlier | undefined {
    const failed = this.#retry?.failed;
    if (!failed) return undefined;
    const call = `${base}~${args ?? ""}`;
    const callees = failed.calleesOf(call);
    const chosen =
      callees.has(callee) || !task ? callee : this.#space.callees.closest(task, callee, !!args, callees.untouched());
    // A value or an answer says nothing of whose it is. A task is rather matched loosely than run twice.
    const isDrawn = kind === "value" || kind === "pause";
    const otherwise = isDrawn && !alone ? "none" : isDrawn || kind === "sleep" ? "passedOver" : "any";
    return chosen === undefined ? undefined : failed.find(call, chosen, this.#cause, site, otherwise);
  }
}
