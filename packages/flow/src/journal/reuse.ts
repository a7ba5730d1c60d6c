import { type Entry, type Inherited, isTopLevel } from "./entry.js";
import type { History } from "./history.js";

/** The entries with which the retry of a failed run begins, after its header. Results are in the order they came. */
export function bequeath(history: History): Entry[] {
  const records = [...history.steps.values()].filter(({ start }) => isTopLevel(start.step));
  const steps = records
    .sort((a, b) => a.position - b.position)
    .map(({ start, outcome }): Inherited => {
      const { step, args, slot = step } = start;
      const compensated = history.steps.get(`${step}!compensate`)?.outcome?.type === "completed";
      if (outcome?.type !== "completed" || compensated) return { type: "inherited", step, args, slot };
      const { value, ref, fallbacks } = outcome;
      return { type: "inherited", step, args, slot, result: { value, ref, fallbacks } };
    });
  const slots = new Set(steps.map(({ slot }) => slot));
  // What this run inherited and did not get to is still done.
  const unused = history.inherited.filter(({ slot }) => !slots.has(slot));
  const undone = Array.from(history.undone, ([slot, count]): Entry => ({ type: "undone", slot, count }));
  return [...steps, ...unused, ...undone];
}

/** An inherited step, and its place in the order in which results came. */
export interface Heirloom extends Inherited {
  readonly rank: number;
}

/** Pairs each call of a retried run with the step of the failed run that it repeats. */
export class Inheritance {
  /** By name and arguments, since concurrency may number the same calls differently this time. Last called first. */
  readonly #byCall = new Map<string, Heirloom[]>();

  constructor(inherited: readonly Inherited[]) {
    const heirlooms = inherited.map((entry, rank) => ({ ...entry, rank }));
    const occurrence = ({ step }: Inherited): number => Number(step.slice(step.lastIndexOf("#") + 1));
    for (const heirloom of heirlooms.sort((a, b) => occurrence(b) - occurrence(a) || b.rank - a.rank)) {
      const call = callOf(heirloom.step, heirloom.args);
      if (!this.#byCall.has(call)) this.#byCall.set(call, []);
      this.#byCall.get(call)?.push(heirloom);
    }
  }

  /** Never by position alone: that could give one call the idempotency key of another. */
  take(step: string, args: string | undefined): Heirloom | undefined {
    return this.#byCall.get(callOf(step, args))?.pop();
  }
}

function callOf(step: string, args: string | undefined): string {
  return `${step.slice(0, step.lastIndexOf("#"))}~${args}`;
}
