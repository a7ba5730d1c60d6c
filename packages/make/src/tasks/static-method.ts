import { RegError } from "@reg/core";
import { describe, isDecoratorContext } from "@reg/core/internal";
import { sources, type TaskFunction } from "../execution/runtimes.js";

/** A decorator, in both dialects, that hands a static method to `use` as a task's function. */
export function staticMethodDecorator(use: (key: string | symbol, body: TaskFunction) => void): unknown {
  const add = (Class: object, key: string | symbol, method: object, current: () => TaskFunction): void => {
    // Looked up at the call, so that a decorator above this one has its effect.
    const body: TaskFunction = (task) => current().call(Class, task);
    sources.set(body, method);
    use(key, body);
  };
  return (target: object, where: unknown, descriptor?: PropertyDescriptor): void => {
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
  };
}
