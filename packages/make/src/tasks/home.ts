import type { TransportSpec } from "../interaction/interaction.js";
import type { Variable } from "../kinds/fields.js";
import { Records } from "../records/records.js";
import type { TaskResult } from "./results.js";

/** What a task gets from its plan. One with no plan has the working directory, and nothing else. */
export interface Home {
  readonly records: Records;
  readonly variables: Readonly<Record<string, Variable>>;
  /** Set over the variables of the plan and of its tasks. */
  readonly overrides: Readonly<Record<string, Variable>>;
  readonly transport?: TransportSpec | undefined;
  readonly events?: Reporter | undefined;
}

/** What a task tells its plan, by event. The plan adds which task it was. */
export interface TaskEvents {
  start: { readonly reason: string; readonly attempt: number };
  skip: { readonly result: TaskResult };
  complete: { readonly result: TaskResult };
  fail: { readonly result: TaskResult; readonly error: unknown };
  output: { readonly text: string; readonly stream: "stdout" | "stderr" };
}

export interface Reporter {
  /** Whether anything listens. */
  has(name: keyof TaskEvents): boolean;
  emit<Name extends keyof TaskEvents>(name: Name, event: TaskEvents[Name]): void;
}

export function homeWithoutPlan(): Home {
  return { records: new Records(process.cwd()), variables: {}, overrides: {} };
}
