import { checkOptions } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import { activeContext } from "../steps/context.js";
import { type Body, TASK } from "../task/definition.js";
import { Group } from "../task/group.js";

export interface MapOptions {
  /** How many items are worked on at once. Default: all. */
  concurrency?: number;
}

type Branch = PromiseLike<unknown> | ((this: never) => unknown);
type ResultOf<B> = B extends (this: never) => infer Result ? Awaited<Result> : Awaited<B>;
type Step<Input, Output> = (this: never, input: Input) => Output | PromiseLike<Output>;

/**
 * Runs branches at the same time, and gives their results in order. After a failure it throws once the running
 * tasks have settled. A branch given as a function is also stopped at the step it awaits.
 *
 * @example
 * const [stock, price] = await parallel(this.reserve(order), () => this.quote(order));
 */
export async function parallel<Branches extends readonly Branch[]>(
  ...branches: Branches
): Promise<{ -readonly [Index in keyof Branches]: ResultOf<Branches[Index]> }> {
  const group = new Group();
  const results: unknown[] = new Array(branches.length);
  // Promises first: they are running already, and must be waited for even if a function throws at once.
  for (const functions of [false, true]) {
    branches.forEach((branch, index) => {
      if ((typeof branch === "function") !== functions) return;
      group.start(
        (self) => (functions ? (branch as Body).call(self) : branch),
        (value) => {
          results[index] = value;
        },
      );
    });
  }
  await group.done();
  return results as never;
}

/**
 * Calls `fn` for each item, and gives the results in order. After a failure it starts no more, and throws once the
 * running tasks have settled. A task passed bare gets the item alone; any other function also gets its index.
 *
 * @example
 * const pages = await map(urls, this.download, { concurrency: 8 });
 */
export async function map<Item, Result>(
  items: Iterable<Item>,
  fn: (this: never, item: Item, index: number) => Result,
  options?: MapOptions,
): Promise<Awaited<Result>[]> {
  checkOptions("map", options, ["concurrency"]);
  const limit = options?.concurrency ?? Number.POSITIVE_INFINITY;
  expectOption(limit >= 1 && Math.floor(limit) === limit, "map", "concurrency", "a whole number, 1 or more");
  expectOption(typeof fn === "function", "map", "the second argument", "a function");
  const list = [...items];
  const results: Awaited<Result>[] = new Array(list.length);
  const group = new Group();
  let started = 0;
  const startNext = (): void => {
    const index = started++;
    // An index among a task's arguments would fill its optional parameter, and change its fingerprint.
    const args = TASK in fn ? [list[index]] : [list[index], index];
    group.start(
      (self) => (fn as Body).apply(self, args),
      (value) => {
        results[index] = value as Awaited<Result>;
        if (started < list.length) startNext();
      },
    );
  };
  while (started < Math.min(limit, list.length) && !group.failed) startNext();
  await group.done();
  return results;
}

type Chain<Input, Steps extends readonly unknown[]> = Steps extends readonly [Step<never, infer Output>, ...infer Rest]
  ? [Step<Input, Output>, ...Chain<Output, Rest>]
  : Steps;
type Last<Steps extends readonly unknown[]> = Steps extends readonly [...unknown[], Step<never, infer Output>]
  ? Output
  : unknown;

/**
 * Passes a value through steps, each getting the result of the one before. The first five may be arrow functions
 * without annotations.
 *
 * @example
 * const report = await pipeline(url, this.download, this.parse, (rows) => rows.length);
 */
export function pipeline<A, B = A, C = B, D = C, E = D, F = E>(
  input: A,
  ...steps: [Step<A, B>?, Step<B, C>?, Step<C, D>?, Step<D, E>?, Step<E, F>?]
): Promise<F>;
export function pipeline<Input, Steps extends readonly Step<never, unknown>[]>(
  input: Input,
  ...steps: Steps & Chain<Input, Steps>
): Promise<Last<Steps>>;
export async function pipeline(input: unknown, ...steps: unknown[]): Promise<unknown> {
  const self = activeContext()?.self;
  let value = input;
  for (const step of steps) value = await (step as Body).call(self, value);
  return value;
}
