/**
 * State that every copy of a package in the process uses: two versions, ESM and CJS, a bundled plugin.
 * Other versions read the value too, so its shape may grow but not change.
 */
export function shared<T>(name: string, create: () => T): T {
  const key = Symbol.for(`reg.${name}`);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: create() });
  return (globalThis as Record<symbol, unknown>)[key] as T;
}
