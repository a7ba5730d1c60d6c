import { expectOption } from "../errors.js";
import { classOf, declaredClassOf, noteTaskClass, noteTaskOwner } from "../steps/classes.js";
import { type Body, contexts } from "../steps/context.js";
import { Call } from "./call.js";
import { decorate, disguise, isDecoratorCall } from "./decorate.js";
import { defineTask, TASK, type TaskDefinition } from "./definition.js";
import { type MapOptions, map } from "./map.js";
import type { TaskOptions } from "./options.js";
import { plainHost } from "./plain-host.js";
import { warnOfLateCall } from "./sharing.js";

/** A free function made into a task. */
export interface Task<Args extends unknown[], Result, This = unknown> {
  (this: This, ...args: Args): Promise<Result>;
  /** Calls the task once for each item, and gives the results in the items' order. */
  map(items: Iterable<[Args[0]] extends Args ? Args[0] : never>, options?: MapOptions): Promise<Result[]>;
  /** The same function as another task, with these options over its own. */
  withOptions(options: TaskOptions<This, Args, Result>): Task<Args, Result, This>;
}

/** `NoInfer`, for TypeScript before 5.4. */
export type Given<T> = [T][T extends unknown ? 0 : never];

/** Keeps a decorator's context, which has a `name` too, from passing for a function's options. */
export interface NoContext {
  kind?: never;
}

/** An experimental and a standard decorator for an async method. The first infers `Target`, the second `This`. */
export interface AsyncMethodDecorator<This, Args extends unknown[], Result, Target> {
  (target: Target, key: string | symbol, descriptor: { value?: (...args: Args) => Promise<Result> }): void;
  (method: (this: This, ...args: Args) => Promise<Result>, context: MethodContext<This>): void;
}

/** The part of `ClassMethodDecoratorContext` that tells what is decorated. */
export interface MethodContext<This> {
  readonly kind: "method";
  addInitializer(initializer: (this: This) => void): void;
}

export interface TaskFactory {
  (method: (this: never, ...args: never) => Promise<unknown>, context: MethodContext<never>): void;
  (target: object, key: string | symbol, descriptor: { value?: (...args: never) => Promise<unknown> }): void;
  <Args extends unknown[], Result, This = unknown>(
    fn: (this: This, ...args: Args) => Result,
    options?: TaskOptions<Given<This>, Given<Args>, Given<Awaited<Result>>> & NoContext,
  ): Task<Args, Awaited<Result>, This>;
  // The defaults are for TypeScript 5.2, which infers nothing here under experimentalDecorators.
  withOptions<This = unknown, Args extends unknown[] = never, Result = unknown, Target = unknown>(
    options: TaskOptions<Given<unknown extends This ? Target : This>, Given<Args>, Given<Result>>,
  ): AsyncMethodDecorator<This, Args, Result, Target>;
}

/** Calls a task as a step of the running body, or as a plain call when there is none. */
export function callTask(definition: TaskDefinition, self: unknown, args: unknown[]): Promise<unknown> {
  const context = contexts.getStore();
  if (context && !context.expired) return context.call(definition, self, args);
  if (context?.host.children) warnOfLateCall(definition, context);
  return new Call(plainHost, undefined, definition, self, args).run();
}

function wrap(body: Body, name: string, options: TaskOptions | undefined): Body {
  const definition = defineTask(body, name, options);
  const wrapper: Body = function (...args) {
    return callTask(definition, this, args);
  };
  return disguise(wrapper, body, name, TASK, definition);
}

function fromFunction(body: Body, options: TaskOptions | undefined): Body {
  expectOption(typeof body === "function", "task(fn, options)", "fn", "a function");
  const wrapper = wrap(body, body.name, options);
  return Object.assign(wrapper, {
    map: (items: Iterable<unknown>, how?: MapOptions) => map(items, (item) => wrapper(item), how),
    withOptions: (more: TaskOptions) => fromFunction(body, { ...options, ...more }),
  });
}

function asDecorator(options: TaskOptions | undefined, args: unknown[]): unknown {
  const note = (wrapped: Body, type: ReturnType<typeof classOf>): void => {
    const { name, body } = Reflect.get(wrapped, TASK) as TaskDefinition;
    noteTaskClass(name, body, type);
  };
  return decorate(
    {
      name: "task",
      options,
      wrap: (body, name) => wrap(body, name, options),
      onOwner(self, wrapped) {
        noteTaskOwner(self);
        note(wrapped, classOf(self));
      },
      onTarget: (target, wrapped) => note(wrapped, declaredClassOf(target)),
    },
    args,
  );
}

/**
 * Makes an async method or a function a task: it can retry, time out, fall back and be undone, and under an engine
 * its result is recorded so that it never runs twice.
 *
 * @example
 * class Orders {
 *   @task.withOptions({ retry: 3, timeout: "30s" })
 *   async charge(order: Order) { … }
 * }
 * const download = task((url: string) => fetch(url).then((r) => r.text()), { name: "download", retry: 2 });
 */
export const task = Object.assign(
  (...args: unknown[]): unknown =>
    isDecoratorCall(args) ? asDecorator(undefined, args) : fromFunction(args[0] as Body, args[1] as TaskOptions),
  {
    withOptions:
      (options: TaskOptions) =>
      (...args: unknown[]): unknown =>
        asDecorator(options, args),
  },
) as TaskFactory;
