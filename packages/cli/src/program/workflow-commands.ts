import { Argument, type Command } from "commander";
import type { ActOptions, CancelOptions, RunOptions } from "../workflows/act.js";
import type { Where } from "../workflows/connect.js";
import type { RunsOptions } from "../workflows/look.js";
import { define, list, wholeNumber } from "./arguments.js";

const act = (): Promise<typeof import("../workflows/act.js")> => import("../workflows/act.js");
const look = (): Promise<typeof import("../workflows/look.js")> => import("../workflows/look.js");
const json = (): Argument => new Argument("[json]", "JSON, @file to read it from a file, or - for standard input");

export function addWorkflowCommands(group: Command): void {
  group.option("--url <url>", "work through this server, with the token in REG_TOKEN, and load no config");
  define(group, ["reg workflow runs --state failed", "reg workflow runs --url http://127.0.0.1:7340"]);
  const command = (name: string, description: string): Command => group.command(name).description(description);
  const ofRun = (name: string, description: string): Command =>
    command(name, description).argument("<name>", "the workflow").argument("<id>", "the run");
  const detach = ["--detach", "do not wait, and leave the run to a worker"] as const;

  define<Where>(
    command("list", "list the workflows, with their inputs, pauses and schedules"),
    ["reg workflow list"],
    async (_, options) => (await look()).workflows(options),
  );
  define<RunOptions>(
    command("run", "start a run, wait for it to end, and print its output")
      .argument("<name>", "the workflow")
      .addArgument(json())
      .option("--id <id>", "the run's id; one that exists goes on, and needs no input")
      .option(...detach),
    [`reg workflow run checkout '{"order":17}' --id order-17`, "reg workflow run checkout @order.json --detach"],
    async ([name = "", input], options) => (await act()).run(name, input, options),
  );
  define<RunsOptions>(
    command("runs", "list runs, newest first")
      .option("--state <states>", "only these, with commas between", list)
      .option("--workflow <name>", "only of this workflow")
      .option("--limit <number>", "how many (default: 50)", wholeNumber(1, 1_000))
      .option("--cursor <cursor>", "go on from the page before"),
    ["reg workflow runs --state failed,blocked --workflow checkout"],
    async (_, options) => (await look()).runs(options),
  );
  define<Where>(
    ofRun("status", "show a run's steps, attempts and times, and why it stands where it does"),
    ["reg workflow status checkout order-17"],
    async ([workflow, id = ""], options) => (await look()).status({ workflow, id }, options),
  );
  define<ActOptions>(
    ofRun("resume", "answer a pause, and wait until the run ends or waits again")
      .argument("<pause>", "the pause's name")
      .addArgument(json())
      .option(...detach),
    ["reg workflow resume checkout order-17 approved true"],
    async ([workflow, id = "", pause = "", value], options) =>
      (await act()).resume({ workflow, id }, pause, value, options),
  );
  define<CancelOptions>(
    ofRun("cancel", "stop a run's tasks and undo those that completed").option("--sync", "wait until it is cancelled"),
    ["reg workflow cancel checkout order-17 --sync"],
    async ([workflow, id = ""], options) => (await act()).cancel({ workflow, id }, options),
  );
  define<Where>(
    ofRun("terminate", "end a run at once, with or without a worker, and undo nothing"),
    ["reg workflow terminate checkout order-17"],
    async ([workflow, id = ""], options) => (await act()).terminate({ workflow, id }, options),
  );
  define<ActOptions>(
    ofRun("retry", "start a run that reuses a failed one's completed steps, and wait until it ends or waits").option(
      ...detach,
    ),
    ["reg workflow retry checkout order-17"],
    async ([workflow, id = ""], options) => (await act()).retry({ workflow, id }, options),
  );
  define<Where & { olderThan: string }>(
    command("prune", "delete runs that have ended").requiredOption(
      "--older-than <duration>",
      "how long ago, such as 30d",
    ),
    ["reg workflow prune --older-than 30d"],
    async (_, options) => (await act()).prune(options.olderThan, options),
  );
  define<Where>(
    command("backup", "copy a SQLite store to a file, while it is in use").argument("<path>", "the file to write"),
    ["reg workflow backup backups/flow.db"],
    async ([path = ""], options) => (await act()).backup(path, options),
  );
}
