import { looksRandom, namesCredential, placeUnder } from "./credential-names.js";
import { lineageOf, nodeUtil, ownValue } from "./kinds.js";
import { basicPassword, MASK, maskAndReport, maskCredentials } from "./mask-credentials.js";
import type { Path } from "./refusal.js";

/** The search for credentials follows an error into its request and its socket, so it needs bounds. */
const MOST_VALUES = 5000;
const MOST_CHARACTERS = 2 * 1024 * 1024;
const DEEPEST = 6;
const MOST_SPELLINGS = 200;
/** Anything shorter would also be found inside ordinary words. */
const SHORTEST_REPEAT = 6;
const SHORTEST_REPEAT_IN_CODES = 16;

/** As a credential these give nothing away, and elsewhere they are ordinary words. */
const PLACEHOLDER = /^(?:password|undefined|required|invalid|missing)$/i;
const BRANCHED_ON = new Set<unknown>(["name", "code", "status", "type", "errno", "syscall"]);

/** Keeps credentials out of one stored error: where they are named as such, and wherever else the error repeats them. */
export class Censor {
  readonly #maskDeclared: (text: string) => string;
  readonly #spellings = new Set<string>();
  readonly #longestFirst: string[];

  constructor(error: unknown, maskDeclared: (text: string) => string) {
    this.#maskDeclared = maskDeclared;
    this.#search(error);
    this.#longestFirst = [...this.#spellings].sort((a, b) => b.length - a.length);
  }

  /** Whether the value at the end of `path` is a credential as a whole. */
  hides(path: Path, value: unknown, holder: object): boolean {
    if (typeof value !== "string") return false;
    // A declared secret is masked in its place, which keeps the rest of the text.
    return (
      credentialName(path, value, holder) !== undefined && !/^(?:\w+ )?\[secret\]$/.test(this.#maskDeclared(value))
    );
  }

  /** `key` is what the text is held under. */
  mask(text: string, key: string | number | undefined): string {
    const shortest = BRANCHED_ON.has(key) ? SHORTEST_REPEAT_IN_CODES : SHORTEST_REPEAT;
    let masked = maskCredentials(this.#maskDeclared(text));
    for (const spelling of this.#longestFirst) {
      if (spelling.length >= shortest) masked = masked.replaceAll(spelling, MASK);
    }
    return masked;
  }

  /** Also looks into instances that will not be stored, since a message may quote what only they hold. */
  #search(error: unknown): void {
    const queue: [value: unknown, path: Path, holder: object][] = [[error, [], {}]];
    const seen = new Set<object>();
    let characters = 0;
    for (const [value, path, holder] of queue) {
      if (typeof value === "string" && characters < MOST_CHARACTERS) {
        characters += value.length;
        const name = credentialName(path, value, holder);
        if (name === undefined) maskAndReport(value.slice(0, MOST_CHARACTERS), (...pair) => this.#learn(...pair));
        else this.#learn(value, name);
      }
      if (typeof value !== "object" || value === null || seen.has(value) || path.length >= DEEPEST) continue;
      seen.add(value);
      try {
        for (const [step, inner] of partsOf(value)) {
          if (queue.length >= MOST_VALUES) break;
          if (typeof inner === "string" || typeof inner === "object") queue.push([inner, [...path, step], value]);
        }
      } catch {
        // An object that only pretends to be a Map or a URL has nothing to find.
      }
    }
  }

  #learn(value: string, name: string): void {
    if (this.#spellings.size >= MOST_SPELLINGS || value.length > 16_384) return;
    const parts = [value];
    const [, scheme, token] = /^(\w+) (\S+)$/.exec(value) ?? [];
    if (token && /authorization/i.test(name)) parts.push(token);
    if (token && scheme?.toLowerCase() === "basic") parts.push(basicPassword(token) ?? "");
    if (/^auth$/i.test(name)) parts.push(value.slice(value.indexOf(":") + 1));
    for (const cookie of /cookie/i.test(name) ? value.split(";", 20) : []) {
      const [key = "", content = ""] = cookie.trim().split(/=(.*)/);
      if (/sess|sid|token|auth/i.test(key) || looksRandom(content, 12)) parts.push(content);
    }
    for (const spelling of parts.flatMap(spellingsOf)) {
      const marker = MASK.includes(spelling) || spelling.includes(MASK) || PLACEHOLDER.test(spelling);
      if (spelling.length >= SHORTEST_REPEAT && !marker) this.#spellings.add(spelling);
    }
  }
}

function spellingsOf(value: string): string[] {
  const spellings = [value, JSON.stringify(value).slice(1, -1)];
  try {
    spellings.push(encodeURIComponent(value));
    spellings.push(decodeURIComponent(value));
  } catch {
    // It has a lone surrogate or a bare percent sign, and so no such spelling.
  }
  return spellings;
}

/** The name under which the text at the end of `path` counts as a credential, if it does. */
function credentialName(path: Path, value: string, holder: object): string | undefined {
  const [step, parent, grandparent] = [path.at(-1), path.at(-2), path.at(-3)];
  // `errors: { password: "is too short" }` is a validator's answer.
  if (
    [parent, grandparent].some((key) => typeof key === "string" && /errors$/i.test(key)) &&
    /\s|^[a-z]+$/i.test(value)
  ) {
    return undefined;
  }
  const named = (name: unknown, under: string | number | undefined): string | undefined => {
    return typeof name === "string" && namesCredential(name, value, placeUnder(under)) ? name : undefined;
  };
  if (typeof step === "string") {
    if (parent === "cookies") return "cookie";
    const listed = step === "value" && typeof parent === "number" && placeUnder(grandparent) !== "field";
    return listed ? named(ownValue(holder, "name") ?? ownValue(holder, "key"), grandparent) : named(step, parent);
  }
  if (step === undefined || !Array.isArray(holder)) return undefined;
  const previous = ownValue(holder, step - 1);
  if (typeof previous === "string" && previous.startsWith("--") && !previous.includes("="))
    return named(previous, "body");
  // Names and values take turns in `rawHeaders`, and in each pair of a list of headers.
  if (placeUnder(parent) === "header") return step % 2 === 1 ? named(previous, parent) : undefined;
  if (placeUnder(grandparent) !== "header") return /cookies?$/i.test(String(parent)) ? "cookie" : undefined;
  return typeof parent === "string"
    ? named(parent, grandparent)
    : step === 1
      ? named(previous, grandparent)
      : undefined;
}

function* partsOf(value: object): Iterable<[string | number, unknown]> {
  if (ArrayBuffer.isView(value) || nodeUtil().types.isProxy(value)) return;
  const prototype: object | null = Object.getPrototypeOf(value);
  const kind = prototype && lineageOf(prototype).kind;
  if (kind === "URL") yield ["href", (value as URL).href];
  else if (kind === "Array") yield* (value as unknown[]).entries();
  else if (kind === "Map" || (prototype && ownValue(prototype, Symbol.toStringTag) === "Headers")) {
    for (const [key, item] of value as Map<unknown, unknown>) yield [typeof key === "string" ? key : "", item];
  } else {
    // The stack repeats the message, and Node keeps a request's headers under a symbol.
    for (const key of Reflect.ownKeys(value)) if (key !== "stack") yield [String(key), ownValue(value, key)];
    // A fetch Request shows its headers only through a getter.
    if (prototype && ownValue(prototype, Symbol.toStringTag) === "Request")
      yield ["headers", (value as Request).headers];
  }
}
