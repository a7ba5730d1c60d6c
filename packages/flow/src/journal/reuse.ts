import type { EarlierStep } from "../steps/earlier-run.js";
import { isTopLevel } from "../steps/step-path.js";
import type { Entry, Inherited } from "./entry.js";
import type { History } from "./history.js";

export interface InheritedStep extends Inherited, Pick<EarlierStep, "rank" | "fruitless"> {}

/** The entries with which the retry of a failed run begins, after its header. Steps are in the order they ended. */
export function copyReusableSteps(failed: History): Entry[] {
  const records = [...failed.steps.values()].filter(({ start }) => isTopLevel(start.step));
  const slotAt = new Map(records.map(({ start, position }) => [position, start.slot ?? start.step])).set(0, "");
  const steps = records
    .sort((a, b) => (a.position || failed.length) - (b.position || failed.length))
    .map(({ start, outcome }): Inherited => {
      const { step, args, callee, site, slot = step } = start;
      const after = failed.scheme > 1 ? slotAt.get(start.after ?? 0) : undefined;
      const entry: Inherited = { type: "inherited", step, args, slot, callee, site, after, ended: outcome?.type };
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
  const joins = inherited.filter(({ step, ended }) => step.startsWith("join:") && ended === "failed");
  const failedChildren = new Set(joins.map(({ after }) => after));
  return inherited.map((entry, rank) => {
    const ended = entry.ended ?? (entry.result && "completed");
    const fruitless = entry.step.startsWith("child:") ? failedChildren.has(entry.slot) : ended === "failed";
    return { ...entry, ended, fruitless, rank };
  });
}
