import { AutoRegistry } from "@reg/pretrained";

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
