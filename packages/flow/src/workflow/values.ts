import { RegError } from "@reg/core";
import { calledThrough } from "../steps/call-site.js";
import { activeContext, type Body } from "../steps/context.js";
import type { TaskDefinition } from "../task/definition.js";
import { callTask } from "../task/task.js";
import { randomUUID } from "../values/digest.js";

function journalled<Args extends unknown[], Value>(
  name: string,
  body: (...args: Args) => Value,
): (entry: (...args: never[]) => unknown, ...args: Args) => Promise<Value> {
  const definition: TaskDefinition = { kind: "value", name, body: body as Body, checkArguments: true };
  return (entry, ...args) => {
    calledThrough(entry);
    return callTask(definition, undefined, args) as Promise<Value>;
  };
}

const pick = (count: number): number => Math.floor(Math.random() * count);
const recordNow = journalled("now", () => new Date(activeContext()?.host.clock.now() ?? Date.now()));
const recordUuid = journalled("uuid", randomUUID);
const recordRandom = journalled("random", () => Math.random());
const recordInt = journalled("randomInt", (min: number, max: number) => min + pick(max - min + 1));
const recordRange = journalled("randomRange", (start: number, stop: number, step: number) => {
  return start + step * pick(Math.ceil((stop - start) / step));
});
const recordChoice = journalled("choice", pick);

function check(valid: boolean, message: string): void {
  if (!valid) throw new RegError("INVALID_ARGUMENT", message);
}

/**
 * The current time, the same on every replay.
 *
 * @example
 * const placedAt = await now();
 */
export function now(): Promise<Date> {
  return recordNow(now);
}

/** A random UUID, the same on every replay. */
export function uuid(): Promise<string> {
  return recordUuid(uuid);
}

/** A number from 0 up to but not including 1, the same on every replay. Not for secrets. */
export function random(): Promise<number> {
  return recordRandom(random);
}

/** A whole number from `min` to `max`, both included, the same on every replay. */
export async function randomInt(min: number, max: number): Promise<number> {
  const valid = Number.isSafeInteger(min) && Number.isSafeInteger(max) && min <= max;
  check(valid, `randomInt takes two whole numbers, the smaller first, but got ${min} and ${max}.`);
  return recordInt(randomInt, min, max);
}

/** One of `start`, `start + step` and so on, short of `stop`, the same on every replay. */
export async function randomRange(start: number, stop: number, step = 1): Promise<number> {
  const valid = [start, stop, step].every(Number.isSafeInteger) && step !== 0 && (stop - start) / step > 0;
  check(valid, `randomRange takes whole numbers that make a range, but got ${start}, ${stop} and a step of ${step}.`);
  return recordRange(randomRange, start, stop, step);
}

/** One of the items, the same on every replay. Its position is what is stored, so an item can be anything. */
export async function choice<Item>(items: readonly Item[]): Promise<Item> {
  check(Array.isArray(items) && items.length > 0, "choice takes an array with at least one item.");
  return items[await recordChoice(choice, items.length)] as Item;
}
