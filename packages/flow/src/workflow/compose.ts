import { activeContext, type Body } from "../steps/context.js";
import { watched } from "../steps/listeners.js";
import { Group } from "../task/group.js";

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
export function parallel<Branches extends readonly Branch[]>(
  ...branches: Branches
): Promise<{ -readonly [Index in keyof Branches]: ResultOf<Branches[Index]> }> {
  return watched(runBranches(branches)) as never;
}

async function runBranches(branches: readonly Branch[]): Promise<unknown[]> {
  const group = new Group();
  const results: unknown[] = new Array(branches.length);
  // Promises first: they are running already, and must be waited for even if a function throws at once.
  for (const functions of [false, true]) {
    branches.forEach((branch, index) => {
      if ((typeof branch === "function") !== functions) return;
      group.start(
        (self) => (functions ? (branch as Body).call(self) : group.adopt(branch)),
        (value) => {
          results[index] = value;
        },
      );
    });
  }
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
