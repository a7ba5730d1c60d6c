import type { Step } from "./model.js";
import { failedAttempts, isOpen, isUndo } from "./states.js";

export interface Row {
  readonly id: string;
  readonly step: Step;
  readonly depth: number;
}

/** Each step followed by its own. A top-level compensation stays where it happened, so that the undoing reads in order. */
export function arrange(steps: readonly Step[]): Row[] {
  const byId = new Map(steps.map((step) => [step.id, step]));
  const children = new Map<string | undefined, Step[]>();
  for (const step of steps) {
    const owner = step.kind === "compensate" ? byId.get(step.parent ?? "")?.parent : step.parent;
    const key = byId.has(owner ?? "") ? owner : undefined;
    const siblings = children.get(key) ?? [];
    children.set(key, siblings);
    siblings.push(step);
  }
  const rows: Row[] = [];
  const visit = (parent: string | undefined, depth: number): void => {
    for (const step of children.get(parent) ?? []) {
      rows.push({ id: step.id, step, depth });
      visit(step.id, depth + 1);
    }
  };
  visit(undefined, 0);
  return rows;
}

export function isTrouble(step: Step): boolean {
  const isHandler = isUndo(step) || step.kind === "fallback";
  return isOpen(step) || isHandler || step.state === "failed" || failedAttempts(step).length > 0;
}

/** `text` is in lower case. */
export function mentions(step: Step, text: string): boolean {
  const messages = [step, ...step.attempts].map(({ error }) => Object(error).message);
  return [step.id, step.name, step.kind, step.preview, ...messages].join("\n").toLowerCase().includes(text);
}
