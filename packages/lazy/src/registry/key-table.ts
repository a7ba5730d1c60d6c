import { foldKey } from "@reg/core/internal";
import type { Provider } from "../plugins/provider.js";
import type { Entry } from "./entry.js";

/** An entry that a package declares. */
export type Claim = Entry & { provider: Provider };

export const longKeyOf = (claim: Claim): string => `${claim.provider.package}/${claim.key}`;

/** Entries by key, in two layers: those that code sets, over those that packages declare. */
export class KeyTable {
  readonly #own = new Map<string, Entry>();
  readonly #claims = new Map<string, Claim[]>();
  readonly #long = new Map<string, Claim>();

  constructor(readonly caseSensitive: boolean) {}

  fold(key: string): string {
    return foldKey(key, this.caseSensitive);
  }

  own(key: string): Entry | undefined {
    return this.#own.get(this.fold(key));
  }

  claims(key: string): readonly Claim[] {
    return this.#claims.get(this.fold(key)) ?? [];
  }

  long(key: string): Claim | undefined {
    return this.#long.get(this.fold(key));
  }

  /** The entries with the best right to `key`. More than one means that the key is ambiguous. */
  find(key: string): readonly Entry[] {
    const exact = this.own(key) ?? this.long(key);
    if (exact) return [exact];
    const claims = this.claims(key);
    return claims.some((claim) => claim.provider.app) ? claims.filter((claim) => claim.provider.app) : claims;
  }

  setOwn(entry: Entry): void {
    this.#own.set(this.fold(entry.key), entry);
  }

  addClaim(claim: Claim): void {
    this.#claims.set(this.fold(claim.key), [...this.claims(claim.key), claim]);
    this.#long.set(this.fold(longKeyOf(claim)), claim);
  }

  remove(entry: Entry): void {
    const key = this.fold(entry.key);
    if (!entry.provider) {
      this.#own.delete(key);
      return;
    }
    this.#long.delete(this.fold(longKeyOf(entry as Claim)));
    const others = this.claims(key).filter((claim) => claim !== entry);
    if (others.length > 0) this.#claims.set(key, others);
    else this.#claims.delete(key);
  }

  /** The short keys. */
  keys(): string[] {
    return [...new Set([...this.#own.keys(), ...this.#claims.keys()])];
  }

  entries(): Entry[] {
    return [...this.#own.values(), ...this.#long.values()];
  }
}
