import { RegError } from "@reg/core";
import { describe, quote, resolveConflict } from "@reg/core/internal";
import type { ImportString } from "../imports/import-string.js";
import type { Lazy } from "../imports/lazy.js";
import { packageNameOf } from "../imports/parse.js";
import { callingPlugin } from "../plugins/caller.js";
import type { Provider } from "../plugins/provider.js";
import { Entry } from "./entry.js";
import type { KeyHolders } from "./key-holders.js";
import { type Claim, longKeyOf } from "./key-table.js";

// The rules for who gets a key. Each function either throws and changes nothing, or leaves the table consistent.

/** Admits an entry that code sets. `registered` is true when it comes from `register`, and so from its own module. */
export function admit(store: KeyHolders, entry: Entry, registered: boolean): void {
  const { table, options } = store;
  const { key, value } = entry;
  const subclass = store.subclasses?.get(table.fold(key));
  if (subclass !== undefined) store.referee.attribute(key, subclass);
  const own = table.own(key);
  const holder = own ?? (subclass === undefined ? undefined : new Entry(key).fulfil(subclass));
  if (holder && isSame(holder, entry)) return;

  if (entry.loaded && (holder || table.claims(key).length > 0)) {
    const plugin = callingPlugin(entry.origin, options.from) ?? loadingPlugin(store, key);
    if (plugin) {
      admitFromPlugin(store, entry, plugin);
      return;
    }
    const awaiting = own ?? table.claims(key).find((claim) => claim.provider.app && claim.loading);
    if (awaiting && isAwaiting(awaiting) && (registered || awaiting.loading || options.onConflict !== "keep")) {
      awaiting.fulfil(value);
      // Under these policies the value is meant to stay, whatever an import that is under way brings.
      if (options.onConflict !== "replace" && options.onConflict !== "warn") return;
      entry.source = awaiting.source;
      table.setOwn(entry);
      return;
    }
  }

  // A plugin that was imported before the host set the key steps back to its long key.
  const earlier = own && callingPlugin(own.origin, options.from);
  if (earlier && earlier.directory !== callingPlugin(entry.origin, options.from)?.directory) {
    claimFor(store, key, earlier).fulfil(own.value);
  } else if (holder && !isPluginValue(store, holder)) {
    if (!replaces(store, holder, entry)) return;
    if (subclass !== undefined) store.subclasses?.delete(key);
  }
  table.setOwn(entry);
}

/** Admits an entry that a package declares. Declaring it again changes nothing. */
export function admitDeclared(store: KeyHolders, key: string, source: Lazy, provider: Provider): void {
  const { table } = store;
  const known = findClaim(store, key, provider);
  if (known?.source && known.key !== key) {
    const keys = `${quote(known.key)} and ${quote(key)}`;
    throw new RegError(
      "CONFLICT",
      `${store.label} ignores case, but ${quote(provider.package)} declares both ${keys}.`,
    );
  }
  if (known?.source) return;
  const twin = table.long(`${provider.package}/${key}`);
  if (twin && twin !== known) {
    const where = twin.provider.directory === undefined ? "" : ` in ${twin.provider.directory}`;
    throw new RegError("CONFLICT", `${store.label} already has ${quote(longKeyOf(twin))} from another copy${where}.`);
  }

  const claim = Object.assign(new Entry(key), { source, provider });
  if (known) {
    table.remove(known);
    claim.fulfil(known.value);
  }
  table.addClaim(claim);

  // A plugin imported before discovery ranks as if it had been imported after.
  const own = table.own(key);
  const registrar = own && callingPlugin(own.origin, store.options.from);
  if (registrar) {
    table.remove(own);
    claimFor(store, key, registrar).fulfil(own.value);
  }
  const subclass = store.subclasses?.get(table.fold(key));
  if (subclass !== undefined) store.referee.attribute(key, subclass);
}

function admitFromPlugin(store: KeyHolders, entry: Entry, plugin: Provider): void {
  const { key, value } = entry;
  const own = store.table.own(key);
  const earlier = own && callingPlugin(own.origin, store.options.from);
  if (earlier) {
    store.table.remove(own);
    claimFor(store, key, earlier).fulfil(own.value);
  }

  const claim = claimFor(store, key, plugin);
  if (!claim.loaded || isAwaiting(claim) || isSame(claim, entry) || replaces(store, claim, entry)) claim.fulfil(value);
  fulfilImportOf(store, key, plugin, value);
}

/** The host's own entry may be an import string for the very plugin that has registered `value`. */
export function fulfilImportOf(store: KeyHolders, key: string, plugin: Provider, value: unknown): void {
  const own = store.table.own(key);
  const specifier = (own?.source as Partial<ImportString> | undefined)?.specifier;
  if (own && !own.loaded && specifier !== undefined && packageNameOf(specifier) === plugin.package) own.fulfil(value);
}

/** A bundle has no folders to tell packages by, so there a registration belongs to the plugin that is being loaded. */
export function loadingPlugin(store: KeyHolders, key: string): Provider | undefined {
  const bundled = store.table.claims(key).filter(({ provider }) => !provider.app && provider.directory === undefined);
  if (bundled.length === 0) return undefined;
  const loading = store.table.entries().filter((entry) => entry.loading);
  const candidates = bundled.filter((claim) =>
    loading.some((entry) => entry.provider?.package === claim.provider.package),
  );
  return (candidates.find((claim) => !claim.loaded) ?? candidates[0])?.provider;
}

function findClaim(store: KeyHolders, key: string, { directory, package: name }: Provider): Claim | undefined {
  return store.table
    .claims(key)
    .find(({ provider }) =>
      provider.directory && directory ? provider.directory === directory : provider.package === name,
    );
}

export function claimFor(store: KeyHolders, key: string, provider: Provider): Claim {
  let claim = findClaim(store, key, provider);
  if (!claim) {
    claim = Object.assign(new Entry(key), { provider });
    store.table.addClaim(claim);
  }
  return claim;
}

function isAwaiting(entry: Entry): boolean {
  return !entry.loaded || (entry.loading !== undefined && entry.named);
}

function isPluginValue(store: KeyHolders, { key, loaded, value }: Entry): boolean {
  return loaded && !store.table.own(key) && store.table.claims(key).some((claim) => claim.value === value);
}

function isSame(a: Entry, b: Entry): boolean {
  if (b.loaded) return a.loaded && Object.is(a.value, b.value);
  const [x, y] = [a.source, b.source] as (Partial<ImportString> | undefined)[];
  return x === y || (x?.text !== undefined && x.text === y?.text && sameBase(x, y));
}

function sameBase(a: Partial<ImportString>, b: Partial<ImportString>): boolean {
  return a.from === b.from || /^(?:node|file|data):/.test(a.specifier ?? "");
}

function replaces(store: KeyHolders, existing: Entry, incoming: Entry): boolean {
  const name = ({ source, value, loaded }: Entry): string => {
    const from = (source as Partial<ImportString> | undefined)?.from;
    return source && !loaded ? `${quote(String(source))}${from ? ` from ${from}` : ""}` : describe(value);
  };
  return resolveConflict(store.options.onConflict ?? "error", {
    registry: store.label,
    key: quote(incoming.key),
    existing: name(existing),
    incoming: name(incoming),
  });
}
