import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { lazy } from "@reg/lazy";
import { AutoRegistry } from "@reg/pretrained";
import { parse } from "yaml";

/** A constructor only takes the settings, so that they can be checked without connecting. */
export interface Database {
  connect(): Promise<Connection>;
}

export interface Connection {
  get(key: string): Promise<string | undefined>;
  set(key: string, value: string): Promise<void>;
  close(): Promise<void>;
}

export class AutoDatabase extends AutoRegistry<Database>({ name: "databases", typeKey: "backend" }) {}

// A driver is imported only when the settings name it. An installed plugin can add more under "databases".
AutoDatabase.registry.update({
  memory: lazy(() => import("./backends/memory.js"), "Memory"),
  sqlite: lazy(() => import("./backends/sqlite.js"), "Sqlite"),
  cache: lazy(() => import("./backends/cache.js"), "Cache"),
});

export async function databaseFrom(file: string): Promise<Database> {
  const bytes = await readFile(file);
  if (!isUtf8(bytes) || bytes.includes(0)) throw new Error(`${file} is not UTF-8 text. Save it as UTF-8.`);
  const settings: { database?: unknown } | null = parse(bytes.toString());
  if (settings?.database === undefined) throw new Error(`${file} has no "database" section.`);
  return AutoDatabase.fromConfig(settings.database);
}
