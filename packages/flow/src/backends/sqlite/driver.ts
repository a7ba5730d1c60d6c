export type Parameter = string | number | null;

export interface Statement {
  run(...parameters: Parameter[]): { changes: number; lastInsertRowid: number };
  get(...parameters: Parameter[]): unknown;
  all(...parameters: Parameter[]): unknown[];
}

/** The part of `node:sqlite`'s `DatabaseSync` that is used. */
export interface Database {
  exec(sql: string): void;
  prepare(sql: string): Statement;
  close(): void;
}

export type Driver = new (path: string) => Database;

let loading: Promise<Driver> | undefined;

/** Node's own SQLite where that is stable and has the fix for WAL corruption, else a prebuilt one with the same API. */
export function loadDriver(): Promise<Driver> {
  loading ??= (async () => {
    return ((builtIn() ?? (await import("@photostructure/sqlite"))) as { DatabaseSync: Driver }).DatabaseSync;
  })();
  return loading;
}

/** What another process must `require` to get the driver that has been loaded here. */
export function driverModule(): string | undefined {
  if (builtIn()) return "node:sqlite";
  // Found among what is loaded, since a bundled copy of this module cannot resolve a package's name.
  const isAddon = (file: string): boolean => /(photostructure\+sqlite[^/\\]*|phstr_sqlite)\.node$/.test(file);
  const { cache } = process.getBuiltinModule("node:module").createRequire(process.execPath);
  const libraries = (): string[] => (process.report.getReport() as { sharedObjects?: string[] }).sharedObjects ?? [];
  return Object.keys(cache).find(isAddon) ?? libraries().find(isAddon);
}

function builtIn(): unknown {
  const { node, sqlite } = process.versions;
  const stable = atLeast(node, "25.7.0") || (atLeast(node, "24.15.0") && !atLeast(node, "25.0.0"));
  return stable && atLeast(sqlite, "3.51.3") ? process.getBuiltinModule("node:sqlite") : undefined;
}

function atLeast(version: string | undefined, wanted: string): boolean {
  const parts = (version ?? "0").split(".").map(Number);
  const differences = wanted.split(".").map((part, index) => (parts[index] ?? 0) - Number(part));
  return (differences.find((difference) => difference !== 0) ?? 0) >= 0;
}

/** SQLite's primary result code, if the error is SQLite's or says that the disk is full. */
export function resultCode(error: unknown): number | undefined {
  const { errcode, sqliteCode, code } = Object(error) as { errcode?: number; sqliteCode?: number; code?: string };
  const extended = errcode ?? sqliteCode ?? (code === "ENOSPC" ? FULL : undefined);
  return extended === undefined ? undefined : extended & 0xff;
}

export const BUSY = 5;
export const READ_ONLY = 8;
export const FULL = 13;

/** In milliseconds. Short, because this wait for a lock blocks the event loop. `patiently` does the long waiting. */
export const BUSY_TIMEOUT = 20;
