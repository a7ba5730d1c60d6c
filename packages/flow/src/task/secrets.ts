import { RegError } from "@reg/core";
import { quote } from "@reg/core/internal";
import { messageOf, NonRetryableError } from "../errors.js";

/** Where tasks' `secrets` come from: a record of values, or a function that looks one up. */
export type SecretsProvider =
  Readonly<Record<string, string | undefined>> | ((name: string) => string | undefined | Promise<string | undefined>);

const MASK = "[secret]";

/** Reads secrets, and remembers their values so that they can be kept out of what is stored. */
export class Secrets {
  readonly #provider: SecretsProvider | undefined;
  #spellings: Set<string> | undefined = new Set();
  #pattern: RegExp | undefined;

  constructor(provider?: SecretsProvider) {
    this.#provider = provider;
  }

  /** For plain calls, which store nothing. */
  static unmasked(): Secrets {
    const secrets = new Secrets();
    secrets.#spellings = undefined;
    return secrets;
  }

  /** `owner` starts the message when one cannot be read. */
  async read(owner: string, names: readonly string[]): Promise<Readonly<Record<string, string>>> {
    const values: [string, string][] = [];
    for (const name of names) {
      const value = await this.#lookUp(owner, name);
      if (typeof value !== "string" || value === "") {
        const source = this.#provider ? "the engine's secrets provider" : "the environment";
        const message = `${owner} needs the secret ${quote(name)}, which is not set in ${source}.`;
        throw new NonRetryableError(message, { code: "MISSING_SECRET" });
      }
      this.#remember(value);
      values.push([name, value]);
    }
    return Object.freeze(Object.fromEntries(values));
  }

  readonly mask = (text: string): string => (this.#pattern ? text.replace(this.#pattern, MASK) : text);

  async #lookUp(owner: string, name: string): Promise<unknown> {
    const provider = this.#provider ?? process.env;
    if (typeof provider !== "function") return Object.hasOwn(provider, name) ? provider[name] : undefined;
    try {
      return await provider(name);
    } catch (cause) {
      const message = `${owner} could not read the secret ${quote(name)}: ${messageOf(cause)}`;
      throw new RegError("SECRET_UNAVAILABLE", message, { cause });
    }
  }

  #remember(value: string): void {
    const known = this.#spellings;
    if (!known || known.has(value)) return;
    const bytes = Buffer.from(value);
    // How a secret looks once it has been put in a header, a JSON body or a URL.
    const spellings = [value, value.trim(), JSON.stringify(value).slice(1, -1), encodeURIComponent(bytes.toString())];
    for (const spelling of [...spellings, bytes.toString("base64"), ...embeddedBase64(bytes)])
      if (spelling) known.add(spelling);
    const longestFirst = [...known].sort((a, b) => b.length - a.length);
    this.#pattern = new RegExp(longestFirst.map((text) => text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&")).join("|"), "g");
  }
}

/** The part of a longer base64 text, such as a Basic header, that depends on these bytes alone, at each alignment. */
function embeddedBase64(bytes: Buffer): string[] {
  const spellings = [0, 1, 2].map((skip) => bytes.toString("base64", skip, bytes.length - ((bytes.length - skip) % 3)));
  return spellings.filter((text) => text.length >= 8);
}
