// A task has a runtime and an executor, and both are given the task, so the three bases cannot be declared apart.
import { type Duration, Registry, register } from "@reg/core";
import type { RetryOptions } from "@reg/flow";
import type * as z from "zod";
import type { Artifact } from "../artifacts/artifact.js";
import type { FileArtifact } from "../artifacts/file-artifact.js";
import type { PlanIssue } from "../errors.js";
import type { Interaction, TransportSpec } from "../interaction/interaction.js";
import { fields, table, type Variable } from "../kinds/fields.js";
import type { Configured, KindConfig } from "../kinds/kind.js";
import { checkedConfig, configured, isConfigured, kindOf, kindsOf } from "../kinds/kind.js";
import { isCompleteAlone, resetAlone, runAlone } from "./alone.js";
import { interactionOf, signalOf } from "./attempts.js";
import { type Home, homeWithoutPlan } from "./home.js";
import { type ArtifactSpecs, commonFields } from "./options.js";
import { buildParts, pickArtifact, placeholdersOf } from "./parts.js";
import type { TaskResult, TaskRunOptions } from "./results.js";
import type { Artifacts } from "./task-like.js";

type ArtifactClass<Kind> = abstract new (...args: never) => Kind;

const REMEMBERED_RUNS = 100;
const ownFields = fields(commonFields);

/** What every kind of task takes. */
export interface TaskOptions {
  /** Unique in its plan. */
  name: string;
  /** Default: a random UUID. */
  id?: string | undefined;
  /** For people. Default: none. */
  description?: string | undefined;
  /** By placeholder name. Each must exist before the task runs. Default: none. */
  inputs?: ArtifactSpecs | undefined;
  /** By placeholder name. Each must exist afterwards. Default: none, and the task always runs. */
  outputs?: ArtifactSpecs | undefined;
  /** Set over those of the plan. Default: none. */
  variables?: Readonly<Record<string, Variable>> | undefined;
  /** Names of tasks to follow, besides those that make its inputs. Default: none. */
  needs?: string | readonly string[] | undefined;
  /** Default: `"shell"` for a command, `"function"` for a function. */
  executor?: string | KindConfig | Executor | undefined;
  /** Default: made from `command` or `function`. */
  runtime?: string | KindConfig | Runtime | undefined;
  /** The transport that asks its questions. Default: the plan's. */
  interaction?: TransportSpec | undefined;
  /** Default: true. */
  skipIfComplete?: boolean | undefined;
  /** How many times to retry, or how, as in `@reg/flow`. Default: no retry. */
  retry?: number | RetryOptions | undefined;
  /** For each attempt. Default: none. */
  timeout?: Duration | undefined;
}

/**
 * Work that turns inputs into outputs, and is skipped when it is done.
 *
 * @example
 * @register("download")
 * class Download extends BaseTask.withConfig({ url: z.url() }) {
 *   protected override defaultRuntime() {
 *     return new FunctionRuntime({ function: () => save(this.config.url, this.output("file").path) });
 *   }
 * }
 */
export abstract class BaseTask extends Registry {
  declare readonly config: TaskOptions;
  declare readonly id: string;
  declare readonly inputs: Artifacts;
  declare readonly outputs: Artifacts;
  declare readonly executor: Executor;
  declare readonly runtime: Runtime;
  readonly #runs: TaskResult[] = [];
  #home: Home | undefined;
  #variables: Record<string, Variable> | undefined;

  constructor(options: TaskOptions) {
    super();
    if (isConfigured(new.target)) return;
    this.config = checkedConfig(ownFields, options);
    this.#build();
  }

  /** The class to extend for a kind with these fields, besides those of every task. */
  static withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof BaseTask, Shape, TaskOptions> {
    // The config is set after BaseTask's constructor has returned, so the parts are built in one below it.
    class ConfiguredTask extends configured(this, { ...commonFields, ...shape }) {
      constructor(config?: unknown) {
        super(config);
        (this as unknown as BaseTask).#build();
      }
    }
    return register(ConfiguredTask as never, { skip: true });
  }

  get kind(): string {
    return kindOf(taskKinds, this);
  }

  get name(): string {
    return this.config.name;
  }

  get description(): string | undefined {
    return this.config.description;
  }

  /** The names of the tasks that it follows, besides those that make its inputs. */
  get needs(): readonly string[] {
    return [this.config.needs ?? []].flat();
  }

  get skipIfComplete(): boolean {
    return this.config.skipIfComplete ?? true;
  }

  /** The folder of its plan, else the working directory. */
  get dir(): string {
    return this.home.records.dir;
  }

  /** Its own variables over those of its plan. */
  get variables(): Readonly<Record<string, Variable>> {
    const { variables, overrides } = this.home;
    this.#variables ??= Object.freeze(Object.assign(table<Variable>(), variables, this.config.variables, overrides));
    return this.#variables;
  }

  /** What each `{{name}}` stands for. An input or an output hides a variable of the plan with the same name. */
  get placeholders(): ReadonlyMap<string, string> {
    return placeholdersOf(this);
  }

  /** The last 100 times that it completed or failed in this process, oldest first. */
  get runs(): readonly TaskResult[] {
    return this.#runs;
  }

  /** Asks a person something. Within a run it has that run's `answers`. */
  get interaction(): Interaction {
    return interactionOf(this);
  }

  /** Aborted when the running attempt times out or is cancelled. */
  get signal(): AbortSignal {
    return signalOf(this);
  }

  /** An input by name, checked to be of a class. Default: `FileArtifact`. */
  input<Kind extends Artifact = FileArtifact>(name: string, as?: ArtifactClass<Kind>): Kind {
    return pickArtifact(this, "inputs", name, as) as Kind;
  }

  /** An output by name, checked to be of a class. Default: `FileArtifact`. */
  output<Kind extends Artifact = FileArtifact>(name: string, as?: ArtifactClass<Kind>): Kind {
    return pickArtifact(this, "outputs", name, as) as Kind;
  }

  /** Runs this task alone, unless it is complete. It rejects if the task fails. */
  run(options: TaskRunOptions = {}): Promise<TaskResult> {
    return runAlone(this, options);
  }

  /** Whether its outputs exist and, if it was ever started, came from a successful run of the task as it is now. */
  isComplete(): Promise<boolean> {
    return isCompleteAlone(this);
  }

  /** Deletes its outputs, and gives their paths. It refuses the plan's folder, and anything that is not inside it. */
  reset(): Promise<string[]> {
    return resetAlone(this);
  }

  /** Data that changes when the outputs would, besides the runtime and the executor. Default: the kind's own fields. */
  get recipe(): unknown {
    return table(Object.entries(this.config).filter(([field]) => !Object.hasOwn(commonFields, field)));
  }

  /** The runtime of a task that has no `runtime` field. It is called during construction, so use only `config`. */
  protected defaultRuntime(): Runtime | undefined {
    return undefined;
  }

  /** @internal */
  get home(): Home {
    this.#home ??= homeWithoutPlan();
    return this.#home;
  }

  /** @internal */
  moveTo(home: Home): void {
    this.#home = home;
    this.#variables = undefined;
  }

  /** @internal */
  remember(result: TaskResult): void {
    if (this.#runs.push(result) > REMEMBERED_RUNS) this.#runs.shift();
  }

  #build(): void {
    const families = { Runtime, runtimeKinds, Executor, executorKinds };
    const parts = buildParts(this, families, () => this.defaultRuntime());
    Object.assign(this, parts);
  }
}

export const taskKinds = kindsOf<BaseTask>("make.tasks", BaseTask);

/**
 * What a task does. An `Executor` decides where and how.
 *
 * @example
 * @register("sql")
 * class Sql extends Runtime.withConfig({ query: z.string() }) {}
 */
export abstract class Runtime extends Registry {
  readonly config: object = {};

  /** The class to extend for a kind with these fields. */
  static withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof Runtime, Shape> {
    return configured(this, shape) as never;
  }

  get kind(): string {
    return kindOf(runtimeKinds, this);
  }

  /** The names that it reads, so that other variables of the plan can change without a rerun. Default: unknown. */
  get uses(): readonly string[] | undefined {
    return undefined;
  }

  /** Data that changes when the work does, which makes the task run again. Default: the config. */
  get recipe(): unknown {
    return this.config;
  }

  /** What is wrong with it as `task`'s runtime, with paths from its own config. Default: nothing. */
  check(_task: BaseTask): PlanIssue[] {
    return [];
  }

  /** Imports what it needs, from the plan's folder. Called before `recipe` is read, and perhaps more than once. */
  load(_dir: string): void | Promise<void> {}

  /** @internal The kind of executor for a task that names none. */
  get usualExecutor(): string {
    return "shell";
  }
}

export const runtimeKinds = kindsOf<Runtime>("make.runtimes", Runtime);

/** What an executor is given for one attempt. */
export interface ExecutionContext {
  readonly task: BaseTask;
  /** Aborted by a timeout or a cancellation. Stop the work, then settle. After 10 s it is given up. */
  readonly signal: AbortSignal;
  /** Takes the work's output, when the plan has a listener for it. Otherwise write to stdout and stderr. */
  readonly onOutput?: ((text: string, stream: "stdout" | "stderr") => void) | undefined;
}

/**
 * Where and how a task's `Runtime` is run.
 *
 * @example
 * @register("remote")
 * class Remote extends Executor.withConfig({ host: z.string() }) {
 *   supports(runtime: Runtime) { return runtime instanceof CommandRuntime; }
 *   async execute(runtime: CommandRuntime, { task, signal }: ExecutionContext) { … }
 * }
 */
export abstract class Executor extends Registry {
  readonly config: object = {};

  /** The class to extend for a kind with these fields. */
  static withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof Executor, Shape> {
    return configured(this, shape) as never;
  }

  get kind(): string {
    return kindOf(executorKinds, this);
  }

  /** Data that changes when the outputs would, which makes the task run again. Default: the config. */
  get recipe(): unknown {
    return this.config;
  }

  abstract supports(runtime: Runtime): boolean;

  /** Does the work once, and throws if it fails. It gets only a runtime that it supports. */
  abstract execute(runtime: Runtime, context: ExecutionContext): void | Promise<void>;
}

export const executorKinds = kindsOf<Executor>("make.executors", Executor);
