import type { Duration } from "@reg/core";
import type { RetryOptions } from "@reg/flow";
import type { Artifact } from "../artifacts/artifact.js";
import type { PlanIssue } from "../errors.js";
import type { TransportSpec } from "../interaction/interaction.js";
import type { Variable } from "../kinds/fields.js";
import type { Home } from "./home.js";
import type { ArtifactSpecs } from "./options.js";
import type { TaskResult } from "./results.js";

export type Artifacts = Readonly<Record<string, Artifact>>;

/** What building, checking and running need of a task. `BaseTask` calls that code, which therefore cannot name it. */
export interface TaskLike {
  readonly name: string;
  readonly dir: string;
  readonly home: Home;
  readonly config: {
    readonly id?: string | undefined;
    readonly inputs?: ArtifactSpecs | undefined;
    readonly outputs?: ArtifactSpecs | undefined;
    readonly variables?: Readonly<Record<string, Variable>> | undefined;
    readonly executor?: unknown;
    readonly runtime?: unknown;
    readonly interaction?: TransportSpec | undefined;
    readonly retry?: number | RetryOptions | undefined;
    readonly timeout?: Duration | undefined;
  };
  readonly inputs: Artifacts;
  readonly outputs: Artifacts;
  readonly variables: Readonly<Record<string, Variable>>;
  readonly skipIfComplete: boolean;
  readonly recipe: unknown;
  readonly runtime: RuntimeLike;
  readonly executor: ExecutorLike;
  remember(result: TaskResult): void;
}

export interface RuntimeLike {
  readonly kind: string;
  readonly recipe: unknown;
  readonly uses: readonly string[] | undefined;
  readonly usualExecutor: string;
  check(task: TaskLike): PlanIssue[];
  load(dir: string): void | Promise<void>;
}

export interface ExecutorLike {
  readonly kind: string;
  readonly recipe: unknown;
  supports(runtime: RuntimeLike): boolean;
  execute(runtime: RuntimeLike, context: ContextLike): void | Promise<void>;
}

interface ContextLike {
  readonly task: TaskLike;
  readonly signal: AbortSignal;
  readonly onOutput?: ((text: string, stream: "stdout" | "stderr") => void) | undefined;
}
