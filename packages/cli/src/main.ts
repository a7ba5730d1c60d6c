import { CommanderError } from "commander";
import { createProgram } from "./program/program.js";
import { escapeNodeReports } from "./terminal/node-reports.js";
import { flush, ignoreClosedPipes } from "./terminal/output.js";

ignoreClosedPipes();
escapeNodeReports();
try {
  await createProgram().parseAsync();
} catch (error) {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
  else process.exitCode = (await import("./terminal/failure.js")).reportFailure(error);
}
await flush();
// The app's own modules may hold a pool or a timer open.
process.exit();
