import { RegError } from "@reg/core";
import { configHere, importConfig } from "../app/config.js";
import { enableLoaders } from "../app/loader.js";
import { need } from "../app/siblings.js";
import type { Common } from "../program/arguments.js";
import { print, printJson } from "../terminal/output.js";
import { printable, printableLines } from "../terminal/text.js";

export async function model(dir: string, { config: given, json }: Common): Promise<number> {
  need("model", "@reg/pretrained");
  const { AutoModel } = await import("@reg/pretrained");
  if (given === undefined) await enableLoaders(".");
  else await importConfig(given);
  const loaded = await AutoModel.fromPretrained(dir).catch(async (error: unknown) => {
    // The app's own classes register when its config imports them. That may need more than a plugin's model does.
    const file = given === undefined && error instanceof RegError && error.code === "UNKNOWN_TYPE" && configHere();
    if (!file) throw error;
    await importConfig(file);
    return AutoModel.fromPretrained(dir);
  });

  const named: unknown = Object(loaded.config).model_type;
  const type = typeof named === "string" ? named : (AutoModel.registry.keyOf(loaded) ?? "");
  const { package: provider, source } = AutoModel.registry.describe(type) ?? {};
  const config: unknown = JSON.parse(JSON.stringify(loaded.config, spelledOut));
  const { name } = loaded.constructor;
  if (json) printJson({ type, class: name, provider: provider ?? null, source, config });
  else {
    print(printable(`Type      ${type}`));
    print(printable(`Class     ${name}`));
    print(printable(`Provider  ${provider ?? "the app's own code"}${source ? ` (${source})` : ""}`));
    print(printableLines(JSON.stringify(config, null, 2)));
  }
  return 0;
}

/** What JSON has no form for. */
function spelledOut(_key: string, value: unknown): unknown {
  if (value instanceof Map || value instanceof Set) return [...value];
  return typeof value === "bigint" || (typeof value === "number" && !Number.isFinite(value)) ? String(value) : value;
}
