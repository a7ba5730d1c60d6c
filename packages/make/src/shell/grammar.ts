/** Reserved words that a command follows. */
const BEFORE_COMMAND = new Set(["if", "then", "elif", "else", "while", "until", "do", "!", "{"]);

/**
 * Just enough of the shell's grammar to tell which `)` ends a `$(…)`: one may also close a subshell, or a pattern
 * of a `case`, where it has no partner.
 */
export class Grammar {
  readonly #open: ("subshell" | "subject" | "in" | "first-pattern" | "pattern" | "branch")[] = [];
  #commandNext = true;

  word(word: string): void {
    const state = this.#open.at(-1);
    const isCommand = this.#commandNext;
    this.#commandNext = false;
    if (state === "subject") this.#become("in");
    else if (state === "in") this.#become("first-pattern");
    else if (word === "esac" && (state === "first-pattern" || (state === "branch" && isCommand))) this.#open.pop();
    else if (state === "first-pattern" || state === "pattern") this.#become("pattern");
    else if (isCommand && word === "case") this.#open.push("subject");
    else this.#commandNext = isCommand && BEFORE_COMMAND.has(word);
  }

  /** False for a `)` that closes nothing that was opened here. */
  operator(operator: string): boolean {
    const state = this.#open.at(-1);
    this.#commandNext = !/^[<>]/.test(operator);
    if (operator === "(") {
      if (state === "first-pattern") this.#become("pattern");
      else this.#open.push("subshell");
    } else if (operator === ")") {
      if (state === "pattern") this.#become("branch");
      else return this.#open.pop() !== undefined;
    } else if (state === "branch" && (operator === ";;" || operator === ";&")) {
      this.#become("first-pattern");
    }
    return true;
  }

  #become(state: "in" | "first-pattern" | "pattern" | "branch"): void {
    this.#open[this.#open.length - 1] = state;
  }
}
