import { statSync } from "node:fs";
import { dirname, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { RegError } from "@reg/core";
import { checkOptions, describe } from "@reg/core/internal";
import type { EngineOptions } from "@reg/flow";
import { describeError } from "../terminal/text.js";
import { enableLoaders, findUp } from "./loader.js";

const NAMES = ["ts", "mts", "cts", "js", "mjs", "cjs"].map((extension) => `reg.config.${extension}`);
const OPTIONS = ["workflows", "backend", "secrets", "concurrency", "backoff", "context", "lease", "worker", "migrate"];

/** Only in the working directory, because a config's paths start from there: from elsewhere it is another journal. */
export function configHere(): string | undefined {
  const found = findUp(".", NAMES);
  return found && dirname(found) === resolve() ? found : undefined;
}

/** The engine's options. */
export async function loadConfig(given: string | undefined): Promise<EngineOptions> {
  const file = given ?? configHere() ?? noConfig();
  const name = relative(".", file);
  const options = await importConfig(file);
  if (typeof options !== "object" || options === null || !("workflows" in options) || "getRun" in options) {
    const got = "getRun" in Object(options) ? "an engine" : describe(options);
    const example = "export default { workflows: [new Orders()] };";
    throw new RegError(
      "INVALID_CONFIG",
      `${name} must default-export the engine's options, but exports ${got}. For example: ${example}`,
    );
  }
  checkOptions(name, options, OPTIONS);
  return options as EngineOptions;
}

/** The default export, awaited. */
export async function importConfig(file: string): Promise<unknown> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) {
    throw new RegError("CONFIG_NOT_FOUND", `There is no file ${resolve(file)}.`);
  }
  try {
    await enableLoaders(dirname(file));
    const { default: exported } = await import(pathToFileURL(file).href);
    // Outside a package of "type": "module", the file is compiled to CommonJS.
    return await (exported?.__esModule ? exported.default : exported);
  } catch (cause) {
    const problem = describeError(cause);
    const advice = problem.includes("Top-level await")
      ? '\nSet "type": "module" in package.json, or name it .mts.'
      : "";
    const message = `${relative(".", file)} could not be loaded.\n${problem}${placeOf(cause)}${advice}`;
    throw new RegError("INVALID_CONFIG", message, { cause });
  }
}

/** The first line of the stack that is in the app's own code. */
function placeOf(error: unknown): string {
  const frames = String(Object(error).stack)
    .split("\n")
    .filter((line) => /^\s+at .*:\d+:\d+/.test(line));
  const own = frames.find((line) => !/node_modules|node:/.test(line));
  return own ? `\n${own}` : "";
}

function noConfig(): never {
  const above = findUp(".", NAMES);
  const advice = above
    ? `There is one in ${dirname(above)}: run the command from there.`
    : "Write one that default-exports { workflows }, or name another file with --config.";
  throw new RegError("CONFIG_NOT_FOUND", `There is no reg.config.ts or reg.config.js in ${resolve()}. ${advice}`);
}
