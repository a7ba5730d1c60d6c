import { isUtf8 } from "node:buffer";
import { readFile } from "node:fs/promises";
import { lazy } from "@reg/lazy";
import { parse } from "yaml";
import { AutoDatabase, type Database } from "./database.js";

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
