import { mkdir } from "node:fs/promises";
import { dirname } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { Pretrained } from "@reg/pretrained";
import { z } from "zod";
import type { Connection, Database } from "../database.js";

// Strict, because people write these settings: `z.object` would keep a misspelt key and use the default.
const Config = z.strictObject({
  file: z.string().min(1),
  busy_timeout_ms: z.int().nonnegative().default(5000),
});

export class Sqlite extends Pretrained(Config) implements Database {
  async connect(): Promise<Connection> {
    await mkdir(dirname(this.config.file), { recursive: true });
    const db = new DatabaseSync(this.config.file, { timeout: this.config.busy_timeout_ms });
    db.exec("CREATE TABLE IF NOT EXISTS entries (key TEXT PRIMARY KEY, value TEXT NOT NULL)");
    const select = db.prepare("SELECT value FROM entries WHERE key = ?");
    const upsert = db.prepare("INSERT OR REPLACE INTO entries VALUES (?, ?)");
    return {
      get: async (key) => select.get(key)?.value,
      set: async (key, value) => void upsert.run(key, value),
      close: async () => db.close(),
    };
  }
}
