import { NonRetryableError } from "@reg/flow";
import { Grammar } from "./grammar.js";
import { findBody, type HereDocument } from "./here-document.js";

/** A placeholder cannot be given its value. */
export class PlaceholderError extends NonRetryableError {
  override name = "PlaceholderError";
  /** The index of the placeholder in the command's text. */
  readonly offset: number;

  constructor(code: string, message: string, offset: number) {
    super(message, { code });
    this.offset = offset;
  }
}

/** A placeholder, and what the shell makes of the place where it stands. */
export interface Slot {
  readonly name: string;
  readonly start: number;
  readonly end: number;
  /** `none`: a variable is expanded here and not split, so it needs no quotes of its own. */
  readonly quoting: "bare" | "single" | "none";
  /** The shell evaluates what is here, so only a number is safe. */
  readonly numeric: boolean;
}

/** A change to the text around a placeholder, which keeps that text's meaning. */
export interface Edit {
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

const PLACEHOLDER = /\{\{[ \t]*([\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]*)[ \t]*\}\}/uy;
const OPERATOR = /<<<|<<-|<<|[<>]&|>\||;;|;&|[;&|()<>\n]/y;
const WORD_END = " \t\n;&|()<>";
const MAX_DEPTH = 100;

/** Reads a command as a POSIX shell does, as far as quoting goes. Syntax errors are left for the shell to report. */
export function scanCommand(text: string): { slots: Slot[]; edits: Edit[] } {
  const scanner = new Scanner(text);
  scanner.commands(false);
  return scanner;
}

class Scanner {
  readonly slots: Slot[] = [];
  readonly edits: Edit[] = [];
  readonly #text: string;
  #at = 0;
  #limit: number;
  #depth = 0;
  #numeric = false;

  constructor(text: string) {
    this.#text = text;
    this.#limit = text.length;
  }

  /** Reads to the limit or, if `nested`, past the `)` of a `$(…)`. */
  commands(nested: boolean): void {
    const grammar = new Grammar();
    const documents: HereDocument[] = [];
    const outer = this.#numeric;
    let previous = "";
    while (this.#at < this.#limit) {
      const start = this.#at;
      if (this.#take(" ") || this.#take("\t") || this.#take("\\\n")) continue;
      this.#numeric = previous === ">&" || previous === "<&";
      const operator = this.#match(OPERATOR)?.[0];
      if (this.#take("#")) {
        while (this.#at < this.#limit && this.#text[this.#at] !== "\n") this.#at++;
      } else if (this.#isArithmetic()) {
        this.#arithmetic();
      } else if (operator) {
        this.#at += operator.length;
        if (!grammar.operator(operator) && nested) break;
        if (operator === "\n") for (const document of documents.splice(0)) this.#hereDocument(document);
      } else if (previous === "<<" || previous === "<<-") {
        this.#forbid("cannot name the end of a here-document. Use a fixed word.", () => this.#word());
        documents.push({ start, end: this.#at, stripsTabs: previous === "<<-" });
      } else {
        this.#word();
        grammar.word(this.#text.slice(start, this.#at));
      }
      previous = operator ?? "";
    }
    this.#numeric = outer;
  }

  #word(): void {
    while (this.#at < this.#limit && !WORD_END.includes(this.#text[this.#at] as string)) this.#unquotedPart();
  }

  #unquotedPart(): void {
    if (this.#take("\\")) this.#at++;
    else if (this.#take("'")) this.#singleQuoted();
    else if (this.#take('"')) this.#expanded('"');
    else if (this.#take("$'")) this.#dollarQuoted();
    else if (!this.#placeholder("bare") && !this.#expansion(false)) this.#at++;
  }

  #singleQuoted(): void {
    while (this.#at < this.#limit && !this.#take("'")) if (!this.#placeholder("single")) this.#at++;
  }

  /** Some shells have `$'…'` and some do not, and they disagree on where one with `\'` ends. */
  #dollarQuoted(): void {
    const start = this.#at;
    this.#forbid("cannot stand inside $'…'. Close the quote before it.", () => this.#singleQuoted());
    const inside = this.#text.slice(start, this.#at - 1);
    if (!inside.replaceAll("\\\\", "").endsWith("\\")) return;
    this.#forbid("cannot follow $'…\\'…', which shells read differently. Use double quotes there.", () => {
      while (this.#at < this.#limit) this.#singleQuoted();
    });
  }

  /** Text in double quotes, or the body of a here-document. */
  #expanded(closer?: string): void {
    while (this.#at < this.#limit && !(closer && this.#take(closer))) {
      if (this.#escapeBeforePlaceholder("\\")) continue;
      if (this.#take("\\")) this.#at++;
      else if (!this.#placeholder("none") && !this.#expansion(true)) this.#at++;
    }
  }

  #expansion(quoted: boolean): boolean {
    if (this.#take("$$") || this.#escapeBeforePlaceholder("$")) return true;
    const start = this.#at;
    if (++this.#depth > MAX_DEPTH) {
      throw new PlaceholderError("TOO_DEEP", `The command nests more than ${MAX_DEPTH} expansions.`, start);
    }
    if (this.#take("`")) this.#backquoted();
    else if (this.#take("$")) {
      if (this.#isArithmetic()) this.#arithmetic();
      else if (this.#take("(")) this.commands(true);
      else if (this.#take("{")) this.#parameter(quoted);
    }
    this.#depth--;
    return this.#at > start;
  }

  #parameter(quoted: boolean): void {
    // biome-ignore lint/suspicious/noTemplateCurlyInString: it is shell syntax
    this.#forbid("cannot stand inside ${…}. Assign it to a shell variable first, and use that.", () => {
      while (this.#at < this.#limit && !this.#take("}")) {
        if (quoted && (this.#take("'") || this.#take("$'"))) continue;
        this.#unquotedPart();
      }
    });
  }

  /** `((` also starts a subshell in a subshell, which does not end with `))`. */
  #isArithmetic(): boolean {
    if (!this.#text.startsWith("((", this.#at)) return false;
    let at = this.#at + 2;
    for (let open = 1; open > 0 && at < this.#limit; at++) {
      if (this.#text[at] === "(") open++;
      else if (this.#text[at] === ")") open--;
      if (open > MAX_DEPTH) return true;
    }
    return this.#text[at] === ")";
  }

  #arithmetic(): void {
    const outer = this.#numeric;
    this.#numeric = true;
    let open = 0;
    do {
      if (this.#take("(")) open++;
      else if (this.#take(")")) open--;
      else if (!this.#placeholder("none") && !this.#expansion(true)) this.#at++;
    } while (open > 0 && this.#at < this.#limit);
    this.#numeric = outer;
  }

  #backquoted(): void {
    let end = this.#at;
    while (end < this.#limit && this.#text[end] !== "`") end += this.#text[end] === "\\" ? 2 : 1;
    const read = (): void => this.#within(end, () => this.commands(false));
    // The shell strips a layer of these backslashes before it reads the quotes.
    if (!/\\[\\`$"]/.test(this.#text.slice(this.#at, end))) read();
    else this.#forbid("cannot stand in backquotes that have backslashes. Use $(…).", read);
    this.#at = end + 1;
  }

  #hereDocument(document: HereDocument): void {
    const { literal, end, closed } = findBody(this.#text, this.#at, this.#limit, document);
    if (!literal) this.#within(end, () => this.#expanded());
    else if (this.#literalBody(end)) {
      let word = "__REG_END";
      while (this.#text.includes(word)) word += "_";
      this.edits.push({ start: document.start, end: document.end, text: word });
      if (closed > end) this.edits.push({ start: end, end: closed, text: word });
    }
    this.#at = closed + 1;
  }

  /** Nothing expands in a quoted here-document, so one with placeholders becomes unquoted, with the rest escaped. */
  #literalBody(end: number): boolean {
    const [slots, edits] = [this.slots.length, this.edits.length];
    while (this.#at < end) {
      if (this.#placeholder("none")) continue;
      if ("\\$`".includes(this.#text[this.#at] as string)) this.#escape();
      this.#at++;
    }
    if (this.slots.length === slots) this.edits.length = edits;
    return this.slots.length > slots;
  }

  #placeholder(quoting: Slot["quoting"]): boolean {
    const match = this.#match(PLACEHOLDER);
    if (!match) return false;
    const start = this.#at;
    this.#at += match[0].length;
    this.slots.push({ name: match[1] as string, start, end: this.#at, quoting, numeric: this.#numeric });
    return true;
  }

  /** Keeps a literal `$` or `\` from joining the reference that replaces the placeholder after it. */
  #escapeBeforePlaceholder(character: string): boolean {
    if (this.#text[this.#at] !== character || !this.#match(PLACEHOLDER, this.#at + 1)) return false;
    this.#escape();
    this.#at++;
    return true;
  }

  #escape(): void {
    this.edits.push({ start: this.#at, end: this.#at, text: "\\" });
  }

  #forbid(problem: string, read: () => void): void {
    const before = this.slots.length;
    read();
    const slot = this.slots[before];
    if (slot) throw new PlaceholderError("UNSAFE_PLACEHOLDER", `{{${slot.name}}} ${problem}`, slot.start);
  }

  #within(limit: number, read: () => void): void {
    const outer = this.#limit;
    this.#limit = Math.min(limit, outer);
    read();
    this.#limit = outer;
  }

  #take(expected: string): boolean {
    const found = this.#text.startsWith(expected, this.#at);
    if (found) this.#at += expected.length;
    return found;
  }

  #match(pattern: RegExp, at = this.#at): RegExpExecArray | null {
    pattern.lastIndex = at;
    return pattern.exec(this.#text);
  }
}
