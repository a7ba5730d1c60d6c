import { Pretrained } from "@reg/pretrained";
import { z } from "zod";
import type { Connection, Database } from "../database.js";

export class Memory extends Pretrained(z.strictObject({})) implements Database {
  async connect(): Promise<Connection> {
    const rows = new Map<string, string>();
    return {
      get: async (key) => rows.get(key),
      set: async (key, value) => void rows.set(key, value),
      close: async () => rows.clear(),
    };
  }
}
