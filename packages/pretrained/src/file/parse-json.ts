import { quote } from "@reg/core/internal";
import { ConfigSyntaxError } from "../errors.js";
import { MAX_DEPTH } from "./limits.js";
import { type PlainObject, setOwn } from "./plain-object.js";

/** How a file spelt its value: each number's text, and each object's keys in their order. */
export type Spelling = string | undefined | Spelling[] | Map<string, Spelling>;

/** Parses JSON with comments, trailing commas and Python's non-finite numbers. Duplicate keys are an error. */
export function parseJson(text: string, file: string): unknown {
  return new ValueParser(text, file).document();
}

/** Reads text that `parseJson` accepted a second time. Only a save needs this, so a load does not pay for it. */
export function parseSpelling(text: string): Spelling {
  return new SpellingParser(text, "").document() as Spelling;
}

const NON_FINITE = new Set(["NaN", "Infinity", "-Infinity"]);
const WORDS = [
  ["true", true],
  ["false", false],
  ["null", null],
  ["NaN", Number.NaN],
  ["Infinity", Number.POSITIVE_INFINITY],
  ["-Infinity", Number.NEGATIVE_INFINITY],
] as const;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const LINE_COMMENT = /\/\/[^\r\n]*/y;
const TOKEN = /[\w.+-]{1,40}|./suy;
const HINTS: [RegExp, string][] = [
  [/^(True|False|None)$/, " JSON spells Python's True, False and None as true, false and null."],
  [/^['‘’“”]$/, ' JSON strings take straight double quotes (").'],
  [/^#$/, " Comments start with // or /*."],
  [/^<$/, " The file may be HTML or XML, or hold a merge conflict."],
];

const TAB = 0x09;
const LINE_FEED = 0x0a;
const RETURN = 0x0d;
const SPACE = 0x20;
const QUOTE = 0x22;
const COMMA = 0x2c;
const SLASH = 0x2f;
const COLON = 0x3a;
const OPEN_BRACKET = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_BRACKET = 0x5d;
const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/** The grammar. Subclasses say what to build from it. */
abstract class Parser<Members> {
  readonly #text: string;
  readonly #file: string;
  #at = 0;

  constructor(text: string, file: string) {
    this.#text = text;
    this.#file = file;
  }

  protected abstract leaf(value: string | number | boolean | null): unknown;
  protected abstract number(spelling: string): unknown;
  protected abstract open(): Members;
  protected abstract has(members: Members, key: string): boolean;
  protected abstract add(members: Members, key: string, value: unknown): void;
  protected abstract close(members: Members, size: number): unknown;

  document(): unknown {
    const value = this.#value(1);
    if (!Number.isNaN(this.#peek())) throw this.#unexpected("the end of the file");
    return value;
  }

  #value(depth: number): unknown {
    const next = this.#peek();
    if (next === QUOTE) return this.leaf(this.#string());
    if (next === OPEN_BRACE || next === OPEN_BRACKET) {
      if (depth > MAX_DEPTH) throw this.#error(`Nesting is deeper than ${MAX_DEPTH} levels.`, "TOO_DEEP");
      this.#at++;
      return next === OPEN_BRACE ? this.#object(depth) : this.#array(depth);
    }
    const start = this.#at;
    if (this.#skip(NUMBER)) return this.number(this.#text.slice(start, this.#at));
    for (const [word, value] of WORDS) {
      if (!this.#text.startsWith(word, start)) continue;
      this.#at += word.length;
      return this.leaf(value);
    }
    throw this.#unexpected("a value");
  }

  #object(depth: number): unknown {
    const members = this.open();
    let size = 0;
    for (let next = this.#peek(); next !== CLOSE_BRACE; next = this.#afterItem(CLOSE_BRACE)) {
      if (next !== QUOTE) throw this.#unexpected('a key in double quotes or "}"');
      const start = this.#at;
      const key = this.#string();
      if (this.has(members, key)) {
        throw this.#error(`Duplicate key ${quote(key)}. Keep only one of the two.`, "DUPLICATE_KEY", start);
      }
      if (this.#peek() !== COLON) throw this.#unexpected('":"');
      this.#at++;
      this.add(members, key, this.#value(depth + 1));
      size++;
    }
    this.#at++;
    return this.close(members, size);
  }

  #array(depth: number): unknown[] {
    const items: unknown[] = [];
    for (let next = this.#peek(); next !== CLOSE_BRACKET; next = this.#afterItem(CLOSE_BRACKET)) {
      items.push(this.#value(depth + 1));
    }
    this.#at++;
    return items;
  }

  #afterItem(closer: number): number {
    const next = this.#peek();
    if (next === closer) return next;
    if (next !== COMMA) throw this.#unexpected(`"," or "${String.fromCharCode(closer)}"`);
    this.#at++;
    return this.#peek();
  }

  #string(): string {
    const text = this.#text;
    const start = this.#at;
    let escaped = false;
    for (let at = start + 1; ; at++) {
      const char = text.charCodeAt(at);
      if (char === QUOTE) {
        this.#at = at + 1;
        return escaped ? JSON.parse(text.slice(start, at + 1)) : text.slice(start + 1, at);
      }
      if (char === BACKSLASH) {
        this.#at = at;
        if (!this.#skip(ESCAPE)) throw this.#error("Bad escape in a string. Write a backslash as \\\\.");
        at = this.#at - 1;
        escaped = true;
      } else if (!(char >= SPACE)) {
        const ended = at === text.length || char === LINE_FEED || char === RETURN;
        if (ended) throw this.#error("This string has no closing quote.", undefined, start);
        throw this.#error(`A control character in a string must be written ${quote(text.charAt(at))}.`, undefined, at);
      }
    }
  }

  /** Moves to the next character that is neither white space nor comment and returns it; NaN at the end. */
  #peek(): number {
    const text = this.#text;
    for (;;) {
      let at = this.#at;
      let char = text.charCodeAt(at);
      while (char === SPACE || char === LINE_FEED || char === RETURN || char === TAB) {
        char = text.charCodeAt(++at);
      }
      this.#at = at;
      if (char !== SLASH) return char;
      if (this.#skip(LINE_COMMENT)) continue;
      if (text[at + 1] !== "*") return char;
      const end = text.indexOf("*/", at + 2);
      if (end < 0) throw this.#error("This comment is never closed.");
      this.#at = end + 2;
    }
  }

  #skip(pattern: RegExp): boolean {
    pattern.lastIndex = this.#at;
    if (!pattern.test(this.#text)) return false;
    this.#at = pattern.lastIndex;
    return true;
  }

  #unexpected(expected: string): ConfigSyntaxError {
    TOKEN.lastIndex = this.#at;
    const token = TOKEN.exec(this.#text)?.[0];
    if (token === undefined) return this.#error(`Expected ${expected}, but the file ends. It may have been cut short.`);
    const codePoint = (token.codePointAt(0) as number).toString(16).toUpperCase().padStart(4, "0");
    const found = /^[\p{Z}\p{C}]/u.test(token) ? `the invisible character U+${codePoint}` : quote(token);
    const hint = HINTS.find(([pattern]) => pattern.test(token))?.[1] ?? "";
    return this.#error(`Expected ${expected}, but found ${found}.${hint}`);
  }

  #error(problem: string, code = "SYNTAX_ERROR", at = this.#at): ConfigSyntaxError {
    let line = 1;
    let lineStart = 0;
    for (let i = 0; i < at; i++) {
      const char = this.#text.charCodeAt(i);
      if (char !== LINE_FEED && (char !== RETURN || this.#text[i + 1] === "\n")) continue;
      line++;
      lineStart = i + 1;
    }
    return new ConfigSyntaxError(code, problem, { file: this.#file, line, column: at - lineStart + 1 });
  }
}

class ValueParser extends Parser<PlainObject> {
  protected leaf(value: unknown): unknown {
    return value;
  }
  protected number(spelling: string): number {
    return Number(spelling);
  }
  protected open(): PlainObject {
    return {};
  }
  protected has(members: PlainObject, key: string): boolean {
    return Object.hasOwn(members, key);
  }
  protected add(members: PlainObject, key: string, value: unknown): void {
    setOwn(members, key, value);
  }
  protected close(members: PlainObject, size: number): unknown {
    return size === 1 && NON_FINITE.has(members.__float__ as string) ? Number(members.__float__) : members;
  }
}

class SpellingParser extends Parser<Map<string, unknown>> {
  protected leaf(): undefined {
    return undefined;
  }
  protected number(spelling: string): string {
    return spelling;
  }
  protected open(): Map<string, unknown> {
    return new Map();
  }
  protected has(): boolean {
    return false;
  }
  protected add(members: Map<string, unknown>, key: string, value: unknown): void {
    members.set(key, value);
  }
  protected close(members: Map<string, unknown>): unknown {
    return members;
  }
}
