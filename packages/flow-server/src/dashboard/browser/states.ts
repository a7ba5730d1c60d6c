import type { Reason, Run, Step } from "./model.js";

export type Tone = "good" | "bad" | "warn" | "busy" | "idle" | "undo";

export const runTones: Record<Run["state"], Tone> = {
  pending: "idle",
  running: "busy",
  sleeping: "idle",
  paused: "warn",
  blocked: "bad",
  cancelling: "warn",
  completed: "good",
  failed: "bad",
  cancelled: "idle",
};

export const reasonTones: Record<Reason["level"], Tone> = { error: "bad", warning: "warn", busy: "busy", idle: "idle" };

/** Each has a mark as well as a colour, for readers who cannot tell the colours apart. */
export const stepLooks: Record<Step["state"], { tone: Tone; mark: string }> = {
  running: { tone: "busy", mark: "●" },
  waiting: { tone: "warn", mark: "○" },
  completed: { tone: "good", mark: "✓" },
  failed: { tone: "bad", mark: "✕" },
  dropped: { tone: "idle", mark: "–" },
};

export const hasEnded = ({ state }: Run): boolean => ["completed", "failed", "cancelled"].includes(state);
export const isOpen = ({ state }: Step): boolean => state === "running" || state === "waiting";
export const isUndo = ({ kind }: Step): boolean => kind === "compensate" || kind === "rollback";
export const failedAttempts = (step: Step): Step["attempts"] =>
  step.attempts.filter(({ error }) => error !== undefined);

export function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/** Whether cancelling has nothing more to offer: it has been asked for already, or would undo nothing. */
export function isStuck({ state }: Run): boolean {
  return state === "cancelling" || state === "blocked";
}
