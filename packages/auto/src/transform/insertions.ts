import type { FoundClasses } from "./find-classes.js";

/** Text to put before an offset. It holds no line break, so every line keeps its number. */
export interface Insertion {
  at: number;
  text: string;
}

// Through globalThis, since a module may have a `Symbol` of its own. Reflect.get, unlike an index, passes the type
// checker of a tool that runs after this one, and is still JavaScript.
const hookOf = (Class: string): string => `globalThis.Reflect.get(${Class},globalThis.Symbol.for("reg.subclass"))`;

/** Matches the call above after a compiler or a minifier has been at it, but not core's definition of the hook. */
const INSTRUMENTED = /Symbol\.for\(\s*["'`]reg\.subclass["'`]\s*\)\s*\)/;

/** A test that is far cheaper than parsing, and is never false for a file that has work to do. */
export function mayNeedHooks(code: string): boolean {
  return /\bextends\b/.test(code) && /\bclass\b/.test(code) && !INSTRUMENTED.test(code);
}

/** The calls of core's hook, in the order of their offsets. */
export function planInsertions(code: string, { classes, end }: FoundClasses, module: string): Insertion[] {
  if (classes.length === 0) return [];
  // A function is hoisted, so it can stand for this evaluation of the module without moving the module's first line.
  let evaluation = "__reg";
  while (code.includes(evaluation)) evaluation += "$";

  const insertions: Insertion[] = [];
  for (const [index, { name, abstract, local, line, close, decoratedName, variable }] of classes.entries()) {
    const facts = JSON.stringify({ name, abstract: abstract || undefined, local: local || undefined, module, line });
    let origin = `${facts.slice(1, -1).replace(/[\u2028\u2029]/g, " ")},evaluation:${evaluation}`;
    if (variable) {
      // Outside the class, where the name means the variable and not the class's own binding.
      insertions.push({ at: variable.end, text: `;function ${evaluation}_${index}(){return ${variable.name}}` });
      origin += `,binding:${evaluation}_${index}`;
    }
    // Below ES2022, tsc makes `this` undefined in the statics of a class with experimental decorators.
    const Class = decoratedName ? `this||${decoratedName}` : "this";
    const call = `${hookOf(Class)}?.call(${Class},{${origin}})`;
    // A function may be turned into text and run elsewhere, so its classes name nothing outside unless there is a hook.
    const statement = local ? call : `globalThis.Reflect.set(${evaluation},${index},${call})`;
    insertions.push({ at: close, text: `;static{${statement}}` });
  }
  // Each hook returned a function that registers what waits, so that a bad class fails the import of its module.
  const drain = `globalThis.Object.values(${evaluation}).forEach((drain)=>drain?.());`;
  insertions.push({ at: end, text: `;function ${evaluation}(){}${classes.every(({ local }) => local) ? "" : drain}` });
  return insertions.sort((a, b) => a.at - b.at);
}

export function applyInsertions(code: string, insertions: Insertion[]): string {
  let result = "";
  let from = 0;
  for (const { at, text } of insertions) {
    result += code.slice(from, at) + text;
    from = at;
  }
  return result + code.slice(from);
}
