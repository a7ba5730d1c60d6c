import { existsSync } from "node:fs";
import { dirname, join, resolve } from "node:path";

let enabled: Promise<void> | undefined;

/** From here on, modules may be TypeScript, compiled by the tsconfig.json nearest to `folder`, and `extends` registers. */
export function enableLoaders(folder: string): Promise<void> {
  enabled ??= enable(folder);
  return enabled;
}

async function enable(folder: string): Promise<void> {
  const given = process.env.TSX_TSCONFIG_PATH;
  const tsconfig = given ?? findUp(folder, ["tsconfig.json"]);
  const [esm, cjs] = await Promise.all([import("tsx/esm/api"), import("tsx/cjs/api")]);
  esm.register({ tsconfig: tsconfig ?? false });
  // The CommonJS half takes no option for it, and the app's child processes must not inherit the variable.
  if (tsconfig) process.env.TSX_TSCONFIG_PATH = tsconfig;
  cjs.register();
  if (given === undefined) delete process.env.TSX_TSCONFIG_PATH;
  await import("@reg/auto");
}

/** The first of these files in the folder, or else in the nearest folder above that has one. */
export function findUp(folder: string, names: readonly string[]): string | undefined {
  for (let dir = resolve(folder); ; dir = dirname(dir)) {
    const found = names.map((name) => join(dir, name)).find((file) => existsSync(file));
    if (found || dir === dirname(dir)) return found;
  }
}
