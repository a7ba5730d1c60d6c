import { type Command, InvalidArgumentError } from "commander";
import { reserveStdout } from "../terminal/output.js";

/** The options of every command. */
export interface Common {
  readonly config?: string;
  readonly json?: boolean;
}

/** Gives a command its examples, and its work. `work` imports what it needs, so that `--help` imports nothing. */
export function define<Options>(
  command: Command,
  examples: readonly string[],
  work?: (args: string[], options: Options & Common) => Promise<number>,
): void {
  command.addHelpText("after", `\nExamples:\n${examples.map((example) => `  $ ${example}`).join("\n")}`);
  if (!work) return;
  command.action(async () => {
    const options = command.optsWithGlobals() as Options & Common;
    if (options.json) reserveStdout();
    process.exitCode = await work(command.args, options);
  });
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

/** Collects `--option key=value`, however often it is given. */
export function pairs(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const at = text.indexOf("=");
  if (at < 1) throw new InvalidArgumentError("It must be key=value.");
  return { ...earlier, [text.slice(0, at)]: text.slice(at + 1) };
}

/** Collects `--option a,b --option c`. */
export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",").map((item) => item.trim())];
}
