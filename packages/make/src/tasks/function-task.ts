import { RegError, register } from "@reg/core";
import { describe, isDecoratorContext } from "@reg/core/internal";
import type { Artifact } from "../artifacts/artifact.js";
import type { FileArtifact, JsonArtifact } from "../artifacts/file-artifact.js";
import type { FolderArtifact } from "../artifacts/folder-artifact.js";
import { FunctionRuntime, type Runtime, sources, type TaskFunction, taskFunction } from "../execution/runtime.js";
import type { Plan } from "../plan/plan.js";
import { type Artifacts, BaseTask } from "./base-task.js";
import { refuseBoth } from "./command-task.js";
import type { TaskOptions } from "./options.js";

export interface FunctionTaskOptions extends TaskOptions {
  /** A function or an import string: short for a `runtime` of the kind `function`. */
  function?: string | TaskFunction<FunctionTask> | undefined;
}

interface BuiltIn {
  file: FileArtifact;
  json: JsonArtifact;
  folder: FolderArtifact;
}

/** The artifacts that these specs become. */
export type ArtifactsOf<Specs> = {
  readonly [Name in keyof Specs]: Specs[Name] extends Artifact
    ? Specs[Name]
    : Specs[Name] extends string
      ? FileArtifact
      : Specs[Name] extends { readonly kind: infer Kind extends keyof BuiltIn }
        ? BuiltIn[Kind]
        : Artifact;
};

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
    const add = (Class: object, key: string | symbol, method: object, current: () => TaskFunction): void => {
      // Looked up at the call, so that a decorator above this one has its effect.
      const body: TaskFunction = (task) => current().call(Class, task);
      sources.set(body, method);
      plan.add(new this({ ...options, name: options.name ?? (key as string), function: body }));
    };
    return ((target: object, where: unknown, descriptor?: PropertyDescriptor): void => {
      const context = isDecoratorContext(where) ? where : undefined;
      if (context?.kind === "method" && context.static) {
        context.addInitializer(function () {
          add(this as object, context.name, target, () => context.access.get(this));
        });
      } else if (!context && typeof target === "function" && typeof descriptor?.value === "function") {
        add(target, where as string, descriptor.value, () => Reflect.get(target, where as string));
      } else {
        const problem = `FunctionTask.task goes on a static method, and ${describe(context?.name ?? where)} is not one.`;
        throw new RegError("INVALID_ARGUMENT", `${problem} For any other function, use plan.task(options, fn).`);
      }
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
