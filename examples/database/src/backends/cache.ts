import { Pretrained } from "@reg/pretrained";
import { z } from "zod";
import { AutoDatabase, type Connection, type Database } from "../database.js";

const Config = z.strictObject({
  max_entries: z.int().positive().default(1000),
  /** The settings of any other backend, checked by that backend's own schema. */
  source: AutoDatabase.schema(),
});

/** Keeps the latest reads of another backend in memory. */
export class Cache extends Pretrained(Config) implements Database {
  async connect(): Promise<Connection> {
    const source = await (await AutoDatabase.fromConfig(this.config.source)).connect();
    const recent = new Map<string, string | undefined>();
    return {
      get: async (key) => {
        const value = recent.get(key) ?? (await source.get(key));
        recent.delete(key);
        recent.set(key, value);
        if (recent.size > this.config.max_entries) recent.delete(recent.keys().next().value as string);
        return value;
      },
      set: async (key, value) => {
        await source.set(key, value);
        recent.delete(key);
      },
      close: () => source.close(),
    };
  }
}
