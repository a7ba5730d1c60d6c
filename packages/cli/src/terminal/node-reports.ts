import { inspect } from "node:util";
import { tell } from "./output.js";
import { printableLines } from "./text.js";

/** Node prints warnings and uncaught errors as they are, and both can quote a run's input. */
export function escapeNodeReports(): void {
  // Changed in place, so that Node's own listener still heeds --no-warnings and the like.
  process.prependListener("warning", (warning) => {
    for (const field of ["message", "detail", "stack"]) {
      const text: unknown = Reflect.get(warning, field);
      if (typeof text === "string") Reflect.set(warning, field, printableLines(text));
    }
  });
  // A monitor, because an app's own handler may act differently when it is not the only one.
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback()) return;
    tell(`Uncaught ${printableLines(inspect(error))}`);
    process.exit(1);
  });
}
