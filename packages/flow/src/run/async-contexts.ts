import type { AsyncLocalStorage, AsyncResource } from "node:async_hooks";
import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { Header } from "../journal/entry.js";
import { captureAsyncContext, contexts } from "../steps/context.js";
import { describeCall } from "../steps/describe-call.js";
import { decode } from "../values/decode.js";
import { encode } from "../values/encode.js";

type Storage = Pick<AsyncLocalStorage<unknown>, "getStore" | "run">;

const capture = (): AsyncResource =>
  contexts.getStore() ? contexts.run(undefined, captureAsyncContext) : captureAsyncContext();

/** Decides which `AsyncLocalStorage` values each run sees: never those of whoever happened to wake the worker. */
export class AsyncContexts {
  readonly #engine = capture();
  readonly #storages: Map<string, Storage>;
  /** The context of each `start` whose run is being stored, by the run's uid. */
  readonly #starting = new Map<string, AsyncResource>();

  /** To be made in the context of `createEngine`. */
  constructor(storages: object = {}) {
    const isStorage = (value: Partial<Storage> | undefined): boolean =>
      typeof value?.getStore === "function" && typeof value.run === "function";
    const isRecord = typeof storages === "object" && storages !== null && !(Symbol.iterator in storages);
    const valid = isRecord && !isStorage(storages) && Object.values(storages).every(isStorage);
    expectOption(valid, "createEngine", "context", "a record of AsyncLocalStorage objects, such as { tenant }");
    this.#storages = new Map(Object.entries(storages));
  }

  /** Runs `work` with the values that `createEngine` saw. */
  asEngine<Result>(work: () => Result): Result {
    // In a copy, which is all that an `enterWith` can then change.
    return this.#engine.runInAsyncScope(capture).runInAsyncScope(work);
  }

  /** The values that the named storages have now, to be stored with a run. */
  save(): Header["context"] {
    if (this.#storages.size === 0) return undefined;
    const present = [...this.#storages].filter(([, storage]) => storage.getStore() !== undefined);
    return Object.fromEntries(
      present.map(([name, storage]) => [name, encode(storage.getStore(), `The value of the context ${quote(name)}`)]),
    );
  }

  entered(saved: Header["context"] = {}): string {
    let text = "";
    for (const [name, storage] of this.#storages) {
      const json = Object.hasOwn(saved, name) ? saved[name] : undefined;
      const [now, own] = [storage.getStore(), json === undefined ? undefined : decode(json)];
      const described = describeCall([now]).text;
      if (described !== describeCall([own]).text) text += `${name}=${described}\n`;
    }
    return text;
  }

  /** Gives the caller's context to the run that `create` stores, if this process takes it up in the same commit. */
  async lend<Result>(uid: string, create: () => Promise<Result>): Promise<Result> {
    this.#starting.set(uid, capture());
    try {
      return await create();
    } finally {
      this.#starting.delete(uid);
    }
  }

  /** The context for a run that has just been claimed. */
  forRun(uid: string): AsyncResource {
    return this.#starting.get(uid) ?? this.#engine.runInAsyncScope(capture);
  }

  /** `base`, with the values that are stored with a run. */
  restore(base: AsyncResource, saved: Header["context"]): AsyncResource {
    if (!saved) return base;
    const missing = Object.keys(saved).find((name) => !this.#storages.has(name));
    if (missing !== undefined) {
      throw new RegError(
        "UNKNOWN_CONTEXT",
        `The run was started with the context ${quote(missing)}, which this engine lacks. Add it to the context option.`,
      );
    }
    let enter = capture;
    for (const [name, storage] of this.#storages) {
      const [inner, json] = [enter, Object.hasOwn(saved, name) ? saved[name] : undefined];
      enter = () => storage.run(json === undefined ? undefined : decode(json), inner);
    }
    return base.runInAsyncScope(enter);
  }
}
