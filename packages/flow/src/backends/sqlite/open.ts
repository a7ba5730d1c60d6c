import type { Store, StoreContext } from "../contract.js";
import { Connection, explain } from "./connection.js";
import { loadDriver } from "./driver.js";
import { JournalFile } from "./journal-file.js";
import { setUp } from "./schema.js";
import { type Site, SqliteStore } from "./store.js";

const neighbourhoods = new Map<string, Set<SqliteStore>>();

export async function openFile(path: string, synchronous: string, context: StoreContext): Promise<Store> {
  const file = new JournalFile(await loadDriver(), path);
  try {
    process
      .getBuiltinModule("node:fs")
      .mkdirSync(process.getBuiltinModule("node:path").dirname(path), { recursive: true });
    await file.open(synchronous, context.migrate !== false);
  } catch (error) {
    await file.close();
    throw explain(error, path);
  }
  const { connection, realPath } = file;
  const neighbours = neighbourhoods.get(realPath) ?? new Set();
  neighbourhoods.set(realPath, neighbours);
  const leave = (): Promise<void> => {
    if (neighbours.size === 0 && neighbourhoods.get(realPath) === neighbours) neighbourhoods.delete(realPath);
    return file.close();
  };
  return new SqliteStore({ connection, neighbours, file, leave }, context);
}

/** A database in memory, and a function that opens stores on it. It lasts as long as that function does. */
export async function createInMemory(): Promise<(context: StoreContext) => Store> {
  const Database = await loadDriver();
  const database = new Database(":memory:");
  setUp(database, 0);
  const connection = new Connection(database, "in memory");
  const site: Site = { connection, neighbours: new Set(), file: undefined, async leave() {} };
  return (context) => new SqliteStore(site, context);
}
