import { captureAsyncContext } from "../steps/context.js";
import { Snapshot } from "../values/snapshot.js";

/** A call's arguments and async context, for work that starts after its caller has moved on and changed them. */
export class AsCalled {
  readonly #args: Snapshot<unknown[]>;
  readonly #context = captureAsyncContext();

  constructor(args: unknown[]) {
    this.#args = new Snapshot(args);
  }

  get args(): unknown[] {
    return this.#args.value;
  }

  run<Result>(work: () => Result): Result {
    return this.#context.runInAsyncScope(work);
  }
}
