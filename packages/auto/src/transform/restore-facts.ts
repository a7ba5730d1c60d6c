import type { ClassFacts, FoundClass } from "./find-classes.js";

/** Gives compiled classes the facts of the source classes that they were made from. */
export function restoreFacts(compiled: FoundClass[], written: ClassFacts[]): FoundClass[] {
  const unused = new Set(written);
  const matches = compiled.map(({ name }) => {
    for (const candidate of unused) {
      if (!mayBecome(candidate.name, name)) continue;
      unused.delete(candidate);
      return candidate;
    }
    return undefined;
  });
  // Compilers invent names for anonymous classes, so what is left is paired by order.
  const rest = compiled.length === written.length ? [...unused] : [];
  return compiled.map((found, index) => {
    const { name, abstract, local, line } = matches[index] ?? rest.shift() ?? found;
    return { ...found, name, abstract, local, line };
  });
}

/** esbuild renames `Foo` to `_Foo` or `Foo2`. */
function mayBecome(written: string | undefined, compiled: string | undefined): boolean {
  if (written === undefined || compiled === undefined) return written === compiled;
  return [compiled, compiled.replace(/^_/, "")].some(
    (name) => name.startsWith(written) && /^\d*$/.test(name.slice(written.length)),
  );
}
