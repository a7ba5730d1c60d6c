import type { Provider } from "../plugins/provider.js";
import type { KeyTable } from "./key-table.js";
import type { LazyRegistryOptions } from "./options.js";
import type { Subclasses } from "./subclasses.js";

/** The part of a registry's state that decides who gets a key. `configure` replaces its fields, so keep none. */
export interface KeyHolders {
  /** Starts a message. */
  readonly label: string;
  readonly options: LazyRegistryOptions;
  readonly table: KeyTable;
  readonly subclasses: Subclasses | undefined;
  readonly referee: { attribute(key: string, value: unknown): Provider | undefined };
  fitsBase(value: unknown): boolean;
}
