import type { App } from "./app.js";

/**
 * Checks `include` with the compiler that is installed in the folder `typescript`, under the settings of a strict Node
 * app. Gives the errors as tsc words them: `file(line,column): error …`.
 */
export async function typeCheck(app: App, typescript: string, include: string[], options = {}): Promise<string[]> {
  const compilerOptions = {
    target: "ES2022",
    module: "NodeNext",
    types: ["node"],
    strict: true,
    noEmit: true,
    ...options,
  };
  await app.write({ "tsconfig.json": JSON.stringify({ compilerOptions, include }) });
  const { stdout, stderr, failed } = await app.run("node", [`${typescript}/bin/tsc`, "--pretty", "false"], {
    reject: false,
  });
  // The further lines of an error are indented.
  const errors = stdout.split(/\r?\n(?=\S)/).filter(Boolean);
  if (failed && errors.length === 0) throw new Error(`tsc did not run: ${stderr}`);
  return errors;
}
