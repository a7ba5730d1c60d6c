import { RegError } from "@reg/core";
import { describe, keySpaceOf, quote } from "@reg/core/internal";
import { ImportString } from "../imports/import-string.js";
import { Entry } from "./entry.js";
import type { KeyHolders } from "./key-holders.js";
import { type Claim, KeyTable } from "./key-table.js";
import type { LazyRegistryOptions } from "./options.js";
import { PluginReferee } from "./plugin-referee.js";
import { Subclasses } from "./subclasses.js";

/** A lazy registry's state: its options, its entries, and the subclasses that share its keys. */
export class Store implements KeyHolders {
  options: LazyRegistryOptions = {};
  table = new KeyTable(true);
  subclasses: Subclasses | undefined;
  readonly referee: PluginReferee = new PluginReferee(this);

  /** Starts a message. */
  get label(): string {
    return this.options.name === undefined ? "LazyRegistry" : `LazyRegistry ${quote(this.options.name)}`;
  }

  /** Applies all of the changes or, if an entry does not fit them, none. */
  configure(changes: LazyRegistryOptions): void {
    const options = { ...this.options, ...changes };
    const keySpace = keySpaceOf(options.base);
    const table = new KeyTable(options.caseSensitive ?? keySpace?.caseSensitive ?? true);
    const entries = this.table.entries();
    for (const entry of entries) {
      if (entry.loaded) this.checkBase(entry, entry.value, options.base);
      const twin = entry.provider ? table.long(`${entry.provider.package}/${entry.key}`) : table.own(entry.key);
      if (twin) {
        const keys = `${quote(twin.key)} and ${quote(entry.key)}`;
        throw new RegError("CONFLICT", `${this.label} cannot ignore case, because it has both ${keys}.`);
      }
      if (entry.provider) table.addClaim(entry as Claim);
      else table.setOwn(entry);
    }

    this.subclasses?.close();
    this.options = options;
    this.table = table;
    this.subclasses = keySpace && new Subclasses(keySpace, this.referee);
    for (const entry of entries) {
      if (entry.text !== undefined) entry.source = this.importString(entry.text);
      this.share(entry.key);
    }
  }

  importString(text: string): ImportString {
    return new ImportString(text, { from: this.options.from, importer: this.options.importer });
  }

  fitsBase(value: unknown, base = this.options.base): boolean {
    if (!base || value === base) return true;
    return typeof value === "function" && Object.prototype.isPrototypeOf.call(base.prototype, value.prototype);
  }

  checkBase(entry: Entry, value: unknown, base = this.options.base): void {
    if (!base || this.fitsBase(value, base)) return;
    const source = entry.source ? ` (${quote(String(entry.source))})` : "";
    let hint = "";
    for (let parent = value; typeof parent === "function"; parent = Object.getPrototypeOf(parent)) {
      if (parent === value || !parent.name || parent.name !== (base as { name?: string }).name) continue;
      hint = " It extends another class of that name, so the package that defines it is probably installed twice.";
    }
    throw new RegError(
      "WRONG_BASE",
      `${this.label} takes classes that extend ${describe(base)}, but ${quote(entry.key)}${source} is ${describe(value)}.${hint}`,
    );
  }

  /** The entries with the best right to `key`: none on a miss, and several if plugins dispute it. */
  find(key: string): readonly Entry[] {
    if (typeof key !== "string") return [];
    const found = this.table.find(key);
    if (!this.subclasses || this.table.own(key)?.loaded || this.table.long(key)) return found;
    const subclass = this.subclasses.get(this.table.fold(key));
    // A plugin's class that registered itself with core gains no rank by it.
    if (subclass === undefined || this.table.claims(key).some((claim) => claim.value === subclass)) return found;
    return [new Entry(key).fulfil(subclass)];
  }

  keys(): string[] {
    const subclasses = this.subclasses?.keys().map((key) => this.table.fold(key)) ?? [];
    return [...new Set([...this.table.keys(), ...subclasses])];
  }

  keyOf(value: unknown): string | undefined {
    const holders = this.table.entries().filter((entry) => entry.loaded && Object.is(entry.value, value));
    // Of several keys, one that leads back to the value.
    const best = holders.find((entry) => this.find(entry.key).every((found) => found.value === value)) ?? holders[0];
    return best?.key ?? (typeof value === "function" ? this.subclasses?.keyOf(value) : undefined);
  }

  delete(key: string): boolean {
    if (typeof key !== "string") return false;
    const long = this.table.long(key);
    const entries = [this.table.own(key), long, ...this.table.claims(key)].filter((entry) => entry !== undefined);
    for (const entry of entries) this.table.remove(entry);
    for (const entry of entries) this.share(entry.key);
    return (!long && this.subclasses?.delete(key)) || entries.length > 0;
  }

  /** Brings the base's registry up to date after a change to `key`. */
  share(key: string): void {
    if (!this.subclasses) return;
    const folded = this.table.fold(key);
    this.subclasses.recall(folded);
    const [entry, rival] = this.table.find(key);
    const subclass = this.subclasses.get(folded);
    const outranked = rival !== undefined || (entry?.loaded === true && entry.value !== subclass);
    const isPlugins = (claim: Claim): boolean => claim.loaded && claim.value === subclass && !claim.provider.app;
    if (outranked && this.table.claims(key).some(isPlugins)) this.subclasses.delete(folded);
    if (entry?.loaded && !rival) this.subclasses.lend(folded, entry.value);
  }
}
