// A plan makes function tasks, and `FunctionTask.task` takes a plan, so the two cannot be declared apart.
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { RegError, register } from "@reg/core";
import { checkOptions, describe, quote, suggest } from "@reg/core/internal";
import * as z from "zod";
import { mistake, planError } from "../errors.js";
import { FunctionRuntime, type TaskFunction, taskFunction } from "../execution/runtimes.js";
import { issuesAgainst, table, type Variable } from "../kinds/fields.js";
import { Records } from "../records/records.js";
import type { ArtifactsOf } from "../tasks/artifacts-of.js";
import { BaseTask, type Runtime, type TaskOptions } from "../tasks/base-classes.js";
import { refuseBoth } from "../tasks/command-task.js";
import type { Home } from "../tasks/home.js";
import type { ArtifactSpecs } from "../tasks/options.js";
import { resetTasks } from "../tasks/reset.js";
import type { PlanResult } from "../tasks/results.js";
import { staticMethodDecorator } from "../tasks/static-method.js";
import type { Artifacts } from "../tasks/task-like.js";
import { Events, type PlanEvents } from "./events.js";
import { TaskGraph } from "./graph.js";
import { checkRunOptions, type PlanFileOptions, type PlanOptions, planFields, type RunOptions } from "./options.js";
import { runInOrder } from "./schedule.js";

const EVENTS: readonly (keyof PlanEvents)[] = ["start", "skip", "complete", "fail", "output", "end"];
const settings = z.object(planFields);
const adopted = new WeakSet<BaseTask>();

type None = Record<never, never>;

/**
 * Tasks, and the order that their inputs and outputs put them in.
 *
 * @example
 * const plan = await Plan.fromFile("reg.yaml");
 * const { tasks } = await plan.run({ targets: ["report"], concurrency: 4 });
 */
export class Plan {
  readonly name: string;
  readonly description: string | undefined;
  /** An absolute path. */
  readonly dir: string;
  readonly concurrency: number;
  readonly #tasks = new Map<string, BaseTask>();
  readonly #events = new Events();
  readonly #overrides = table<Variable>();
  readonly #home: Home;
  #file: string | undefined;
  #graph: TaskGraph | undefined;

  constructor(options: PlanOptions = {}) {
    checkOptions("Plan", options, [...Object.keys(planFields), "dir"]);
    const issues = issuesAgainst(settings, options);
    if (issues.length > 0) throw planError(issues);
    this.dir = toPath(options.dir ?? ".", "Plan: dir");
    this.name = options.name ?? basename(this.dir);
    this.description = options.description;
    this.concurrency = options.concurrency ?? 1;
    this.#home = {
      records: new Records(this.dir),
      variables: { ...options.variables },
      overrides: this.#overrides,
      transport: options.interaction,
    };
  }

  /**
   * Reads a plan from YAML or JSON, and imports the functions and the plugins' kinds that it names. A plan file is
   * code, as a Makefile is: load only one that you would run.
   *
   * @example
   * const plan = await Plan.fromFile("reg.yaml", { variables: { top: 3 } });
   */
  static async fromFile(path: string | URL, options: PlanFileOptions = {}): Promise<Plan> {
    checkOptions("Plan.fromFile", options, ["variables", "interaction"]);
    const issues = issuesAgainst(settings, options);
    if (issues.length > 0) throw planError(issues);
    const file = toPath(path, "Plan.fromFile: the path");
    const { loadPlan } = await import("../plan-file/load-plan.js");
    return loadPlan(file, options, (found) => {
      const plan = new this(found);
      plan.#file = file;
      Object.assign(plan.#overrides, options.variables);
      return plan;
    });
  }

  /**
   * A JSON Schema of plan files, for editors, with every kind that is registered or installed. It imports them all.
   *
   * @example
   * await writeFile("plan.schema.json", JSON.stringify(await Plan.jsonSchema()));
   */
  static async jsonSchema(): Promise<Record<string, unknown>> {
    return (await import("../plan-file/json-schema.js")).planSchema();
  }

  /** In the order of definition. */
  get tasks(): readonly BaseTask[] {
    return [...this.#tasks.values()];
  }

  /** The task of this name, or a `NOT_FOUND` error that lists those that there are. */
  get(name: string): BaseTask {
    const task = this.#tasks.get(name);
    if (task) return task;
    const known = suggest(name, this.#tasks.keys(), "tasks");
    throw new RegError("NOT_FOUND", `Plan ${quote(this.name)} has no task ${quote(name)}. ${known}`);
  }

  /** Adds a task, and returns it. A task can be in one plan only. */
  add<Task extends BaseTask>(task: Task): Task {
    if (!(task instanceof BaseTask)) {
      throw new RegError(
        "INVALID_ARGUMENT",
        `plan.add takes a task, such as a CommandTask, but got ${describe(task)}.`,
      );
    }
    const { name } = task;
    if (this.#tasks.has(name)) throw mistake("DUPLICATE_TASK", ["tasks", name], "The plan has a task of this name.");
    if (adopted.has(task)) throw mistake("DUPLICATE_TASK", ["tasks", name], "This task is in another plan.");
    adopted.add(task);
    task.moveTo({ ...this.#home, events: this.#events.reporterFor(task) });
    this.#tasks.set(name, task);
    this.#graph = undefined;
    return task;
  }

  /**
   * Adds a function as a task, under the function's own name unless `name` is given.
   *
   * @example
   * plan.task({ name: "copy", inputs: { a: "a.txt" }, outputs: { b: "b.txt" } }, async ({ inputs, outputs }) => {
   *   await outputs.b.writeText(await inputs.a.readText());
   * });
   */
  task<const Inputs extends ArtifactSpecs = None, const Outputs extends ArtifactSpecs = None>(
    options: Partial<Omit<TaskOptions, "inputs" | "outputs" | "runtime">> & { inputs?: Inputs; outputs?: Outputs },
    body: TaskFunction<FunctionTask<ArtifactsOf<Inputs>, ArtifactsOf<Outputs>>>,
  ): FunctionTask<ArtifactsOf<Inputs>, ArtifactsOf<Outputs>> {
    if (body === undefined) throw new RegError("INVALID_ARGUMENT", "plan.task takes the options, then a function.");
    return this.add(new FunctionTask({ ...options, name: options?.name ?? body?.name, function: body as never }));
  }

  /** Listens to an event, and returns a function that stops. */
  on<Name extends keyof PlanEvents>(name: Name, listener: (event: PlanEvents[Name]) => unknown): () => void {
    if (typeof listener !== "function") {
      throw new RegError("INVALID_ARGUMENT", `plan.on takes an event and a function, but got ${describe(listener)}.`);
    }
    if (EVENTS.includes(name)) return this.#events.on(name, listener);
    throw new RegError(
      "INVALID_ARGUMENT",
      `A plan has no event ${describe(name)}. ${suggest(String(name), EVENTS, "events")}`,
    );
  }

  /** The tasks that these targets take, in the order that they run in. It throws a `PlanError` if the plan is unsound. */
  order(targets?: readonly string[]): BaseTask[] {
    checkRunOptions("plan.order", { targets }, ["targets"]);
    return this.#sound.order(this.#find(targets)).map(({ task }) => task);
  }

  /**
   * Runs the tasks that are not complete. After a failure it starts no more, waits for those that are running, and
   * rejects with the task's error. Called from a workflow, each task is a step of that run.
   */
  async run(options: RunOptions = {}): Promise<PlanResult> {
    checkRunOptions("plan.run", options, [
      "targets",
      "force",
      "dryRun",
      "keepGoing",
      "concurrency",
      "answers",
      "signal",
    ]);
    const { targets, concurrency = this.concurrency, keepGoing = false, ...rest } = options;
    const order = this.#sound.order(this.#find(targets));
    const { result, stop } = await runInOrder(order, { ...rest, concurrency, keepGoing });
    if (!options.dryRun) this.#home.records.digests.save();
    this.#events.emit("end", result);
    if (stop) throw stop.error;
    return result;
  }

  /**
   * Deletes the outputs of all tasks, or of the targets alone, and gives their paths. It deletes nothing if one is not
   * inside the plan's folder, or holds the plan file or an input that no task makes.
   */
  async reset(options: Pick<RunOptions, "targets"> = {}): Promise<string[]> {
    checkRunOptions("plan.reset", options, ["targets"]);
    const tasks = new Set(this.#find(options.targets).map(({ task }) => task));
    return resetTasks([...tasks], [...this.#sound.sources, ...(this.#file ? [this.#file] : [])]);
  }

  get #sound(): TaskGraph {
    this.#graph ??= new TaskGraph(this.tasks);
    return this.#graph;
  }

  #find(targets: readonly string[] | undefined): TaskGraph["nodes"] {
    return targets?.length ? this.#sound.find(targets, this.dir) : this.#sound.nodes;
  }
}

export interface FunctionTaskOptions extends TaskOptions {
  /** A function or an import string: short for a `runtime` of the kind `function`. */
  function?: string | TaskFunction<FunctionTask> | undefined;
}

/** Decorates a static method, as a standard decorator or under `experimentalDecorators`. */
export interface TaskDecorator {
  (method: TaskFunction<FunctionTask>, context: { readonly kind: "method"; readonly static: true }): void;
  <Method extends TaskFunction<FunctionTask>>(
    Class: abstract new (...args: never) => unknown,
    key: string,
    descriptor: TypedPropertyDescriptor<Method>,
  ): void;
}

/**
 * A task that calls a function with itself: the kind `function`.
 *
 * @example
 * plan.task({ name: "greet", outputs: { out: "hello.txt" } }, ({ outputs }) => outputs.out.writeText("Hello"));
 */
export class FunctionTask<
  Inputs extends Artifacts = Artifacts,
  Outputs extends Artifacts = Artifacts,
> extends BaseTask.withConfig({ function: taskFunction.optional() }) {
  declare readonly inputs: Inputs;
  declare readonly outputs: Outputs;

  constructor(options: FunctionTaskOptions) {
    super(options);
    refuseBoth(this, "function", this.config.function);
  }

  /**
   * Adds a static method to a plan, under the method's name unless `name` is given. The method stays as it is.
   *
   * @example
   * class Steps {
   *   @FunctionTask.task(plan, { inputs: { data: "data.txt" }, outputs: { report: "report.txt" } })
   *   static async report(task: FunctionTask) { … }
   * }
   */
  static task(plan: Plan, options: Partial<TaskOptions> = {}): TaskDecorator {
    if (typeof plan?.add !== "function") {
      throw new RegError("INVALID_ARGUMENT", `FunctionTask.task takes a Plan first, but got ${describe(plan)}.`);
    }
    return staticMethodDecorator((key, body) => {
      plan.add(new this({ ...options, name: options.name ?? (key as string), function: body }));
    }) as TaskDecorator;
  }

  /** The runtime has the function, however it was written. */
  override get recipe(): unknown {
    return null;
  }

  protected override defaultRuntime(): Runtime | undefined {
    const body = this.config.function;
    return body === undefined ? undefined : new FunctionRuntime({ function: body });
  }
}
register(FunctionTask, { name: "function" });

function toPath(path: unknown, subject: string): string {
  if (path instanceof URL || (typeof path === "string" && path.startsWith("file:")))
    return resolve(fileURLToPath(path));
  if (typeof path === "string" && path !== "") return resolve(path);
  throw new RegError("INVALID_ARGUMENT", `${subject} must be a path or a file URL, but got ${describe(path)}.`);
}
