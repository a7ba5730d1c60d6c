import { callOf, type EarlierStep } from "../steps/earlier-run.js";
import { isTopLevel } from "../steps/step-path.js";
import { Heap } from "../time/heap.js";
import type { Entry, Inherited } from "./entry.js";
import type { History } from "./history.js";

export interface InheritedStep extends Inherited, Pick<EarlierStep, "rank"> {}

/** The entries with which the retry of a failed run begins, after its header. Steps are in the order they ended. */
export function copyReusableSteps(failed: History): Entry[] {
  const records = [...failed.steps.values()].filter(({ start }) => isTopLevel(start.step));
  const slotAt = new Map(records.map(({ start, position }) => [position, start.slot ?? start.step])).set(0, "");
  const steps = records
    .sort((a, b) => (a.position || failed.length) - (b.position || failed.length))
    .map(({ start, outcome }): Inherited => {
      const { step, args, callee, slot = step } = start;
      const after = failed.scheme > 1 ? slotAt.get(start.after ?? 0) : undefined;
      const entry: Inherited = { type: "inherited", step, args, slot, callee, after, ended: outcome?.type };
      const compensated = failed.steps.get(`${step}!compensate`)?.outcome?.type === "completed";
      if (outcome?.type !== "completed" || compensated) return entry;
      const { value, ref, fallbacks } = outcome;
      return { ...entry, result: { value, ref, fallbacks } };
    });
  const slots = new Set(steps.map(({ slot }) => slot));
  return [
    ...steps,
    // What this run inherited and did not get to is still done.
    ...failed.inherited.filter(({ slot }) => !slots.has(slot)),
    ...Array.from(failed.undone, ([slot, count]): Entry => ({ type: "undone", slot, count })),
    ...Array.from(failed.callees, ([slot, callee]): Entry => ({ type: "called", slot, callee })),
    ...Array.from(failed.patches, ([id, applies]): Entry => ({ type: "patch", id, applies: applies && undefined })),
  ];
}

export function inheritedSteps({ inherited }: History): InheritedStep[] {
  return inherited.map((entry, rank) => ({ ...entry, ended: entry.ended ?? (entry.result && "completed"), rank }));
}

/** Records an outcome, and calls back once the workflow has been handed it. */
type Recording = (onHanded: () => void) => void;

/**
 * Hands a retried workflow its outcomes in the order that the failed run got them, so that a race has the same winner.
 * Where the order also decides which `uuid()` a branch gets, the tasks that run again keep their turn too.
 */
export class RetryOrder {
  readonly #strict: boolean;
  readonly #line = new Heap<{ record: Recording | undefined; inherited: boolean }>();
  #handing = false;

  constructor(steps: readonly InheritedStep[]) {
    // With no arguments, nothing but the order says whose a result is.
    const drawn = steps.some(
      ({ step, args, result }) =>
        result && (step.startsWith("pause:") || (!args && (result.value ?? result.ref) !== undefined)),
    );
    this.#strict = drawn || new Set(steps.map(callOf)).size < steps.length;
  }

  /** Whether outcomes are waiting that the journal does not have yet. */
  get holding(): boolean {
    return this.#line.peek() !== undefined;
  }

  /** For a result that is taken over. */
  reuse({ rank }: InheritedStep, record: Recording): void {
    this.#line.push(rank, { record, inherited: true });
  }

  /** For a task that runs. Gives the function to call when it has ended. */
  enter(earlier: InheritedStep | undefined): (record: Recording, ended: Inherited["ended"]) => void {
    if (!this.#strict) return (record) => record(() => {});
    const place = { record: undefined as Recording | undefined, inherited: earlier !== undefined };
    // One that had failed may now wait for something that came after it, so the others do not wait for it.
    const keepsTurn = earlier?.ended === "completed";
    if (keepsTurn) this.#line.push(earlier.rank, place);
    return (record, ended) => {
      place.record = record;
      // What is new comes after all that the failed run got, or its branch could take the steps of one that lags.
      if (!keepsTurn) this.#line.push(earlier && earlier.ended === ended ? earlier.rank : Number.MAX_VALUE, place);
    };
  }

  /** Records what is next in line, and says whether that is on its way. To be called with the microtasks drained. */
  next(): boolean {
    for (let first = this.#line.peek(); first?.record && !this.#handing; first = this.#line.peek()) {
      const { record, inherited } = first;
      this.#line.pop();
      // One at a time, since each may lead to a call whose outcome came before the next one's.
      this.#handing = inherited;
      record(() => {
        if (inherited) this.#handing = false;
      });
    }
    return this.#handing;
  }

  /** Records all that has ended, in any order, since the run is about to leave. */
  flush(): void {
    for (let next = this.#line.pop(); next; next = this.#line.pop()) next.record?.(() => {});
  }
}
