import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import type * as z from "zod";
import { ConfigValidationError, plain } from "../errors.js";
import { copyData, getOwn, isPlainObject, kindOf, type PlainObject } from "../file/plain-object.js";

export type Schema = z.core.$ZodType;

/** Turns a config of one version into a config of the next. */
export type Migration = (config: Record<string, unknown>) => Record<string, unknown>;

/** What `Pretrained(schema, options)` was given. Other copies of this package read it, so it may only grow. */
export interface Definition {
  readonly schema: Schema;
  readonly type?: string | undefined;
  readonly typeKey?: string | undefined;
  readonly fileName?: string | undefined;
  readonly version?: number | undefined;
  readonly migrations?: Readonly<Record<number, Migration>> | undefined;
}

export const VERSION_KEY = "config_version";
/** Points an editor to a JSON Schema, so it is allowed in every config. */
export const LINK_KEY = "$schema";

/** Brings a document up to the current version. One that names no version is `assumed`. */
export function migrate(definition: Definition, document: PlainObject, assumed: number, file?: string): PlainObject {
  const { version, migrations } = definition;
  if (version === undefined) return document;
  const refuse = (code: string, message: string): ConfigValidationError =>
    new ConfigValidationError(code, `Cannot read ${file ?? "the config"}`, [{ path: [VERSION_KEY], message }], {
      file,
    });

  const found = getOwn(document, VERSION_KEY) ?? assumed;
  if (typeof found !== "number" || !Number.isInteger(found) || found < 0) {
    const got = typeof found === "string" ? quote(found) : typeof found === "number" ? found : kindOf(found);
    throw refuse("INVALID_CONFIG", `Expected a whole number, but got ${got}`);
  }
  if (found > version) {
    throw refuse(
      "NEWER_CONFIG",
      `It has version ${found}, and this class reads up to ${version}. Upgrade its package.`,
    );
  }

  // Migrations may edit what they are given, which must not be the caller's object.
  let config = found < version ? (copyData(document) as PlainObject) : document;
  for (let from = found; from < version; from++) {
    const migration = migrations?.[from];
    if (!migration)
      throw refuse("MIGRATION_MISSING", `It has version ${found}, and there is no migration from ${from}`);
    try {
      delete config[VERSION_KEY];
      config = migration(config);
      if (!isPlainObject(config)) throw new TypeError(`it returned ${kindOf(config)}, not the new config`);
    } catch (cause) {
      const problem = `Migrating ${file ?? "the config"} from version ${from} failed: ${(cause as Error)?.message}`;
      throw new RegError("MIGRATION_FAILED", plain(problem), { cause });
    }
  }
  return { ...config, [VERSION_KEY]: version };
}
