import type { AnyClass, Referee } from "@reg/core/internal";
import { callingPlugin, captureOrigin, type Origin } from "../plugins/caller.js";
import type { Provider } from "../plugins/provider.js";
import { claimFor, fulfilImportOf, loadingPlugin } from "./admit.js";
import type { KeyHolders } from "./key-holders.js";

/** Ranks the classes that register with a core `base` as `admit` ranks entries: a plugin's gives way to the host's. */
export class PluginReferee implements Referee {
  readonly #store: KeyHolders;
  readonly #registrations = new WeakMap<object, { origin: Origin | undefined; bundled: Provider | undefined }>();

  constructor(store: KeyHolders) {
    this.#store = store;
  }

  notice(key: string, Class: AnyClass): void {
    // The host may register a plugin's class again, and so give it a key of the host's own.
    this.#registrations.set(Class, { origin: captureOrigin(), bundled: loadingPlugin(this.#store, key) });
    if (this.#store.table.find(key).length > 0) this.attribute(key, Class);
  }

  decide(name: string, existing: unknown, incoming: AnyClass): boolean | undefined {
    const earlier = this.attribute(name, existing);
    const later = this.attribute(name, incoming);
    return earlier?.package === later?.package ? undefined : later === undefined;
  }

  /** The plugin that `value` comes from, if any. From then on, its long key reaches the value. */
  attribute(key: string, value: unknown): Provider | undefined {
    const store = this.#store;
    const claim = store.table.claims(key).find((claim) => claim.loaded && claim.value === value);
    if (claim) return claim.provider.app ? undefined : claim.provider;
    const { origin, bundled } = this.#registrations.get(value as object) ?? {};
    const plugin = callingPlugin(origin, store.options.from) ?? bundled;
    // The hierarchy may be wider than the base.
    if (!plugin || !store.fitsBase(value)) return plugin;
    const own = claimFor(store, key, plugin);
    if (!own.loaded) own.fulfil(value);
    fulfilImportOf(store, key, plugin, value);
    return plugin;
  }
}
