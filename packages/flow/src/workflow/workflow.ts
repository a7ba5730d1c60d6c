import { expectOption } from "../errors.js";
import { activeContext, type Body, contexts } from "../steps/context.js";
import { decorate, disguise, isDecoratorCall } from "../task/decorate.js";
import { label } from "../task/definition.js";
import { InnerContext } from "../task/group.js";
import type { AsyncMethodDecorator, Given, MethodContext, NoContext } from "../task/task.js";
import { defineWorkflow, WORKFLOW, type WorkflowDefinition, type WorkflowOptions } from "./definition.js";
import { noteMethod, noteOwner, noteTarget } from "./owners.js";
import { runInMemory } from "./plain-run.js";
import { validate } from "./schema.js";

/** A workflow takes one input or none. */
export type WorkflowArguments = [input?: unknown];

export interface WorkflowFactory {
  (method: (this: never, input: never) => Promise<unknown>, context: MethodContext<never>): void;
  (target: object, key: string | symbol, descriptor: { value?: (input: never) => Promise<unknown> }): void;
  <Args extends WorkflowArguments, Result, This = unknown>(
    fn: (this: This, ...args: Args) => Result,
    options?: WorkflowOptions<Given<InputOf<Args>>> & NoContext,
  ): (this: This, ...args: Args) => Promise<Awaited<Result>>;
  withOptions<This = unknown, Args extends WorkflowArguments = never, Result = unknown>(
    options: WorkflowOptions<Given<InputOf<Args>>>,
  ): AsyncMethodDecorator<This, Args, Result, unknown>;
}

type InputOf<Args extends WorkflowArguments> = Args extends [] ? unknown : Args[0];

async function callWorkflow(definition: WorkflowDefinition, self: unknown, given: unknown): Promise<unknown> {
  const { name, input: schema, body } = definition;
  const what = `${label("Workflow", name)}: the input`;
  const input = schema
    ? await validate(schema, given, what, (check) => activeContext()?.host.awaitCheck?.(name, given, check))
    : given;
  const context = activeContext();
  if (!context?.run) return runInMemory(definition, self, input, context?.task?.signal);
  return contexts.run(new InnerContext(context, self), () => body.call(self, input));
}

function wrap(body: Body, name: string, options: WorkflowOptions | undefined): Body {
  const definition = defineWorkflow(body, name, options);
  const wrapper: Body = function (input) {
    return callWorkflow(definition, this, input);
  };
  return disguise(wrapper, body, name, WORKFLOW, definition);
}

function fromFunction(body: Body, options: WorkflowOptions | undefined): Body {
  expectOption(typeof body === "function", "workflow(fn, options)", "fn", "a function");
  return wrap(body, body.name, options);
}

function asDecorator(options: WorkflowOptions | undefined, args: unknown[]): unknown {
  return decorate(
    {
      name: "workflow",
      options,
      onOwner: noteOwner,
      onTarget: noteTarget,
      wrap: (body, name) => noteMethod(wrap(body, name, options)),
    },
    args,
  );
}

/**
 * Makes an async method or a function a workflow: code that calls tasks, and whose completed tasks are compensated
 * when it fails. Under an engine it survives a crash by being replayed, so its own code must be deterministic.
 *
 * @example
 * class Orders {
 *   @workflow
 *   async checkout(order: Order) {
 *     const receipt = await this.charge(order);
 *     await this.ship(order);
 *     return receipt;
 *   }
 * }
 */
export const workflow = Object.assign(
  (...args: unknown[]): unknown =>
    isDecoratorCall(args) ? asDecorator(undefined, args) : fromFunction(args[0] as Body, args[1] as WorkflowOptions),
  {
    withOptions:
      (options: WorkflowOptions) =>
      (...args: unknown[]): unknown =>
        asDecorator(options, args),
  },
) as WorkflowFactory;
