import { codeOf } from "../imports/import-error.js";
import type { Lazy } from "../imports/lazy.js";
import type { Origin } from "../plugins/caller.js";
import type { Provider } from "../plugins/provider.js";

/** One value of a registry, and how far loading it has got. */
export class Entry {
  loaded = false;
  value: unknown;
  source: Lazy | undefined;
  /** Set for an import string that follows the registry's `from` and `importer`, which `configure` can change. */
  text: string | undefined;
  provider: Provider | undefined;
  origin: Origin | undefined;
  loading: Promise<unknown> | undefined;

  constructor(readonly key: string) {}

  /** Whether the source names an export, which then has the last word over whatever registers meanwhile. */
  get named(): boolean {
    return this.source !== undefined && this.source.exportPath.length > 0;
  }

  fulfil(value: unknown): this {
    this.loaded = true;
    this.value = value;
    return this;
  }

  /** Imports once for all who wait, and forgets a failure. `accept` throws to refuse the value. */
  load(accept: (value: unknown) => void): Promise<unknown> {
    if (this.loading) return this.loading;
    if (this.loaded) return Promise.resolve(this.value);
    // Deferred, so that `loading` is set by the time a synchronous loader registers its key.
    this.loading = Promise.resolve()
      .then(() => this.#import(accept))
      .finally(() => {
        this.loading = undefined;
      });
    return this.loading;
  }

  async #import(accept: (value: unknown) => void): Promise<unknown> {
    try {
      const exported = await (this.source as Lazy).load().catch((error: unknown) => {
        if (this.loaded && codeOf(error) === "EXPORT_NOT_FOUND") return this.value;
        throw error;
      });
      const value = this.loaded && !this.named ? this.value : exported;
      accept(value);
      return this.fulfil(value).value;
    } catch (error) {
      // A module that registered its key and then threw is only half there.
      this.loaded = false;
      this.value = undefined;
      throw error;
    }
  }
}
