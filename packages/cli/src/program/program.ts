import { readFileSync } from "node:fs";
import { Command, Option } from "commander";
import type { MakeOptions } from "../commands/make.js";
import type { PluginsOptions } from "../commands/plugins.js";
import type { ServeOptions, WorkerOptions } from "../commands/serve.js";
import { printableLines } from "../terminal/text.js";
import { define, pairs, wholeNumber } from "./arguments.js";
import { addWorkflowCommands } from "./workflow-commands.js";

export function createProgram(): Command {
  const { version } = JSON.parse(readFileSync(new URL("../../package.json", import.meta.url), "utf8"));
  const program = new Command("reg")
    .description("Runs and looks after workflows, make plans, plugins and model folders.")
    .version(version)
    .option("-c, --config <file>", "the module that exports the engine's options (default: reg.config.ts or .js)")
    .option("--json", "print the result as JSON, and all else to stderr")
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(printableLines(text)) })
    .showHelpAfterError("Add --help to see what the command takes.")
    .exitOverride();
  define(program, [`reg workflow run checkout '{"order":17}'`, "reg serve", "reg help workflow"]);

  addWorkflowCommands(program.command("workflow").description("start, inspect, resume, cancel and retry runs"));

  const grace = (): Option =>
    new Option("--grace <duration>", "how long running tasks get to finish at Ctrl-C or SIGTERM").default("1s");
  define<ServeOptions>(
    program
      .command("serve")
      .description("serve the HTTP API and the dashboard, and execute runs")
      .option("--port <number>", "0 takes any free port (default: 7340)", wholeNumber(0, 65_535))
      .option("--host <address>", "where to listen (default: 127.0.0.1)")
      .addOption(grace()),
    ["reg serve", 'REG_TOKEN="$(cat token.txt)" reg serve --port 8080'],
    async (_, options) => (await import("../commands/serve.js")).serve(options),
  );
  define<WorkerOptions>(
    program.command("worker").description("execute runs and fire schedules until stopped").addOption(grace()),
    ["reg worker --grace 20s"],
    async (_, options) => (await import("../commands/serve.js")).worker(options),
  );
  define<MakeOptions>(
    program
      .command("make")
      .description("run the tasks of a plan that are not up to date")
      .argument("[targets...]", "names of tasks or paths of outputs (default: all)")
      .option("-f, --file <file>", "the plan (default: reg.yaml, reg.yml or reg.json)")
      .option("-j, --jobs <number>", "how many tasks run at once (default: the plan's)", wholeNumber(1, 10_000))
      .option("--force", "run tasks that are up to date too")
      .option("--dry-run", "run nothing, and say why each task would run")
      .option("--keep-going", "after a failure, run what does not depend on it")
      .option("--var <key=value>", "set a variable; may be repeated", pairs)
      .option("--answer <key=value>", "answer a question; may be repeated", pairs)
      .addOption(new Option("--reset", "delete the outputs, and run nothing").conflicts(["force", "dryRun"])),
    ["reg make", "reg make report -j 4 --var top=20", "reg make --dry-run"],
    async (targets, options) => (await import("../commands/make.js")).make(targets, options),
  );
  define<PluginsOptions>(
    program
      .command("plugins")
      .description("list what the app and its dependencies declare, without importing it")
      .option("--check", "import each entry, and report those that fail")
      .option("--emit <file>", "write a module that declares the entries for a bundler"),
    ["reg plugins --check", "reg plugins --emit src/plugins.js"],
    async (_, options) => (await import("../commands/plugins.js")).plugins(options),
  );
  define(
    program
      .command("model")
      .description("load a model folder, and show its type, who provides that, and its config")
      .argument("<dir>", "the folder, or its config file"),
    ["reg model models/tiny"],
    async ([dir = ""], options) => (await import("../commands/model.js")).model(dir, options),
  );
  return program;
}
