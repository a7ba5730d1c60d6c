import { createRequire } from "node:module";
import type * as Babel from "@babel/parser";

export type Program = ReturnType<typeof Babel.parse>["program"];

export interface Parsed {
  program: Program;
  /** Where an `abstract` was hidden from the parser. */
  hiddenAbstracts: number[];
}

// Loaded with the first file that needs it: it costs more than the rest of the package.
let babel: typeof Babel | undefined;

/** Parses JavaScript or TypeScript, by the file's extension, with either style of decorator. Throws a SyntaxError. */
export function parse(code: string, file: string): Parsed {
  try {
    return { program: parseWith("decorators", code, file), hiddenAbstracts: [] };
  } catch (error) {
    if (!code.includes("@")) throw error;
    // Babel cannot read `export default @d abstract class`, and only its legacy grammar takes `@a().b`.
    const hiddenAbstracts: number[] = [];
    const plain = code.replace(/\babstract(?=\s+class\b)/g, (word, offset: number) => {
      hiddenAbstracts.push(offset);
      return " ".repeat(word.length);
    });
    for (const decorators of ["decorators", "decorators-legacy"] as const) {
      try {
        return { program: parseWith(decorators, plain, file), hiddenAbstracts };
      } catch {
        // The first error is about the code as it was written.
      }
    }
    throw error;
  }
}

function parseWith(decorators: Babel.ParserPlugin, code: string, file: string): Program {
  babel ??= createRequire(import.meta.url)("@babel/parser") as typeof Babel;
  const plugins: Babel.ParserPlugin[] = [
    decorators,
    "decoratorAutoAccessors",
    "deferredImportEvaluation",
    "deprecatedImportAssert",
    "sourcePhaseImports",
  ];
  if (isTypeScript(file)) plugins.push("typescript");
  // In a .ts file, `<T>x` is a cast.
  if (!/\.[cm]?ts$/.test(file)) plugins.push("jsx");
  return babel.parse(code, {
    plugins,
    sourceType: "unambiguous",
    // Judging the code is the job of whatever runs it.
    errorRecovery: true,
    allowAwaitOutsideFunction: true,
    allowReturnOutsideFunction: true,
    attachComment: false,
  }).program;
}

export function isTypeScript(file: string): boolean {
  return /\.[cm]?tsx?$/.test(file);
}
