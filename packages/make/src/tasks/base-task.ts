import { randomUUID } from "node:crypto";
import { RegError, Registry, register } from "@reg/core";
import { quote } from "@reg/core/internal";
import type * as z from "zod";
import type { Artifact } from "../artifacts/artifact.js";
import type { FileArtifact } from "../artifacts/file-artifact.js";
import { type PlanIssue, planError } from "../errors.js";
import type { Executor } from "../execution/executor.js";
import type { Runtime } from "../execution/runtime.js";
import { Interaction } from "../interaction/interaction.js";
import { fields, table, type Variable } from "../kinds/fields.js";
import { type Configured, checkedConfig, configured, isConfigured, kindOf, kindsOf } from "../kinds/kind.js";
import { checkRunOptions } from "../plan/options.js";
import { Records } from "../records/records.js";
import { reasonToRun } from "./freshness.js";
import type { Home } from "./home.js";
import { commonFields, type TaskOptions } from "./options.js";
import { buildParts, checkParts, pickArtifact } from "./parts.js";
import { resetTasks } from "./reset.js";
import type { TaskResult, TaskRunOptions } from "./results.js";
import { attempts, runTask } from "./run-task.js";

export type Artifacts = Readonly<Record<string, Artifact>>;
type ArtifactClass<Kind> = abstract new (...args: never) => Kind;

const REMEMBERED_RUNS = 100;
const ownFields = fields(commonFields);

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
    const values = new Map(Object.entries(this.variables).map(([name, value]) => [name, String(value)]));
    for (const artifacts of [this.inputs, this.outputs]) {
      for (const [name, artifact] of Object.entries(artifacts)) values.set(name, artifact.argument);
    }
    return values;
  }

  /** The last 100 times that it completed or failed in this process, oldest first. */
  get runs(): readonly TaskResult[] {
    return this.#runs;
  }

  /** Asks a person something. Within a run it has that run's `answers`. */
  get interaction(): Interaction {
    const attempt = attempts.getStore();
    if (attempt?.task === this) return attempt.interaction;
    return new Interaction({ task: this.name, transport: this.config.interaction ?? this.home.transport });
  }

  /** Aborted when the running attempt times out or is cancelled. */
  get signal(): AbortSignal {
    const attempt = attempts.getStore();
    if (attempt?.task === this) return attempt.signal;
    throw new RegError("NOT_IN_TASK", `Task ${quote(this.name)} has a signal only within its own run.`);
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
  async run(options: TaskRunOptions = {}): Promise<TaskResult> {
    checkRunOptions("task.run", options, ["force", "dryRun", "answers", "signal"]);
    this.#validate();
    try {
      return await runTask(this, options);
    } finally {
      if (!options.dryRun) this.home.records.digests.save();
    }
  }

  /** Whether its outputs exist and, if it was ever started, came from a successful run of the task as it is now. */
  async isComplete(): Promise<boolean> {
    this.#validate();
    await this.runtime.load(this.dir);
    return (await reasonToRun(this)) === undefined;
  }

  /** Deletes its outputs, and gives their paths. It refuses the plan's folder, and anything that is not inside it. */
  async reset(): Promise<string[]> {
    this.#validate();
    return resetTasks(
      [this],
      Object.values(this.inputs).map(({ path }) => path),
    );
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
    this.#home ??= { records: new Records(process.cwd()), variables: {}, overrides: {} };
    return this.#home;
  }

  /** @internal */
  moveTo(home: Home): void {
    this.#home = home;
    this.#variables = undefined;
  }

  /** @internal The mistakes that show only once its plan's variables are known. */
  check(): PlanIssue[] {
    return checkParts(this);
  }

  /** @internal */
  remember(result: TaskResult): void {
    if (this.#runs.push(result) > REMEMBERED_RUNS) this.#runs.shift();
  }

  #build(): void {
    Object.assign(
      this,
      { id: this.config.id ?? randomUUID() },
      buildParts(this, () => this.defaultRuntime()),
    );
  }

  #validate(): void {
    const issues = this.check().map((issue) => ({ ...issue, path: ["tasks", this.name, ...issue.path] }));
    if (issues.length > 0) throw planError(issues);
  }
}

export const taskKinds = kindsOf<BaseTask>("make.tasks", BaseTask);
