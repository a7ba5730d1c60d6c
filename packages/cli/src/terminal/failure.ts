import { inspect } from "node:util";
import { RegError } from "@reg/core";
import { tell } from "./output.js";
import { paint } from "./style.js";
import { describeError, printableLines } from "./text.js";

/** Codes of failures that are no fault of what was asked. */
const NOT_USAGE = /^(STORE_|SERVER_|LISTEN_FAILED$|ENGINE_CLOSED$|INTERNAL$|TASK_BUSY$|NOT_SUPPORTED$)/;

/** Prints the error without its stack, and gives the exit code. */
export function reportFailure(error: unknown): number {
  const ours = error instanceof RegError;
  tell(`${paint("red", "error:", process.stderr)} ${ours ? printableLines(error.message) : describeError(error)}`);
  if (process.env.REG_DEBUG) tell(printableLines(inspect(error)));
  else if (!ours) tell("Set REG_DEBUG=1 to see the stack.");
  return ours && !NOT_USAGE.test(error.code) ? 2 : 1;
}
