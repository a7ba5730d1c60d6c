/**
 * A value as the journal holds it: itself where JSON can say so, and `{ "$": tag, "v": … }` where it cannot.
 * Objects are numbered in the order they are met, and one that is met again is a `ref` to its number.
 */
export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export const tagged = (tag: string, v: Json): Json => ({ $: tag, v });

/** Sets a key as data, even `__proto__`. */
export function setField(target: object, key: string, value: unknown, enumerable = true): void {
  Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true });
}
