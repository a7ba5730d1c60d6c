import { checkOptions } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { Body } from "../steps/context.js";
import { watched } from "../steps/listeners.js";
import { TASK } from "./definition.js";
import { Group } from "./group.js";

export interface MapOptions {
  /** How many items are worked on at once. Default: all. */
  concurrency?: number;
}

/**
 * Calls `fn` for each item, and gives the results in order. After a failure it starts no more, and throws once the
 * running tasks have settled. A task passed bare gets the item alone; any other function also gets its index.
 *
 * @example
 * const pages = await map(urls, this.download, { concurrency: 8 });
 */
export function map<Item, Result>(
  items: Iterable<Item>,
  fn: (this: never, item: Item, index: number) => Result,
  options?: MapOptions,
): Promise<Awaited<Result>[]> {
  return watched(mapItems(items, fn, options));
}

async function mapItems<Item, Result>(
  items: Iterable<Item>,
  fn: (this: never, item: Item, index: number) => Result,
  options: MapOptions | undefined,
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
