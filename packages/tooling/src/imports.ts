import { readdirSync, readFileSync } from "node:fs";
import { join, sep } from "node:path";
import ts from "typescript";

export interface Import {
  readonly specifier: string;
  /** Whether it is written inside a type, as `import("./a.js").A`. */
  readonly inType: boolean;
}

/** The TypeScript files under a folder, from that folder and with forward slashes. Tests and fixtures are left out. */
export function sourceFiles(dir: string): string[] {
  return readdirSync(dir, { recursive: true, encoding: "utf8" })
    .map((file) => file.replaceAll(sep, "/"))
    .filter((file) => file.endsWith(".ts") && !/\.test(-d)?\.ts$|(^|\/)fixtures\//.test(file))
    .sort();
}

/** Every relative module that a file names: by `import`, `export … from` or `import()`, as a value or as a type. */
export function relativeImports(dir: string, file: string): Import[] {
  const found: Import[] = [];
  const note = (name: ts.Node | undefined, inType: boolean): void => {
    if (name && ts.isStringLiteralLike(name) && name.text.startsWith(".")) found.push({ specifier: name.text, inType });
  };
  const visit = (node: ts.Node): void => {
    if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) note(node.moduleSpecifier, false);
    if (ts.isCallExpression(node) && node.expression.kind === ts.SyntaxKind.ImportKeyword)
      note(node.arguments[0], false);
    if (ts.isImportTypeNode(node) && ts.isLiteralTypeNode(node.argument)) note(node.argument.literal, true);
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, readFileSync(join(dir, file), "utf8"), ts.ScriptTarget.Latest));
  return found;
}
