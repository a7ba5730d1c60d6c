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
    const { node, sqlite } = process.versions;
    const stable = atLeast(node, "25.7.0") || (atLeast(node, "24.15.0") && !atLeast(node, "25.0.0"));
    const builtIn: unknown = stable && atLeast(sqlite, "3.51.3") ? process.getBuiltinModule("node:sqlite") : undefined;
    return ((builtIn ?? (await import("@photostructure/sqlite"))) as { DatabaseSync: Driver }).DatabaseSync;
  })();
  return loading;
}

function atLeast(version: string | undefined, wanted: string): boolean {
  const parts = (version ?? "0").split(".").map(Number);
  const differences = wanted.split(".").map((part, index) => (parts[index] ?? 0) - Number(part));
  return (differences.find((difference) => difference !== 0) ?? 0) >= 0;
}

/** SQLite's primary result code, if the error is SQLite's. */
export function resultCode(error: unknown): number | undefined {
  const { errcode, sqliteCode } = Object(error) as { errcode?: number; sqliteCode?: number };
  const code = errcode ?? sqliteCode;
  return code === undefined ? undefined : code & 0xff;
}

export const BUSY = 5;
