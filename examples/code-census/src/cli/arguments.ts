import { realpath, stat } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { Report } from "../reports/index.js";

const HOME = fileURLToPath(new URL("../..", import.meta.url));

export const USAGE = `Tells which programming languages a folder holds, judged by content.

Usage: npm start -- [dir] [options]

  --format NAME  ${[...Report.keys()].join(", ")} (default: table)
  --out FILE     write the report to a file instead of stdout
  --model DIR    the model's folder (default: the pretrained guesslang model)
  --train DIR    count nothing: train a model on dir's files, by their extensions, and save it in DIR
  --state DIR    where progress is kept (default: .reg in this program's folder)
  --help
`;

/** Every path is absolute, with its links resolved. */
export interface Arguments {
  dir: string;
  format: Report;
  out: string | undefined;
  modelDir: string;
  trainInto: string | undefined;
  stateDir: string;
}

export async function parseArguments(args: string[], defaultDir: string): Promise<Arguments | "help"> {
  const text = { type: "string" } as const;
  const { values, positionals } = parseArgs({
    args,
    allowPositionals: true,
    options: { format: text, out: text, model: text, train: text, state: text, help: { type: "boolean", short: "h" } },
  });
  if (values.help) return "help";
  if (positionals.length > 1) throw new Error(`Name one folder, not ${positionals.length}: ${positionals.join(", ")}`);
  for (const [name, value] of Object.entries(values)) {
    if (value === "") throw new Error(`--${name} needs a value.`);
    if (values.train && ["format", "out", "model"].includes(name))
      throw new Error(`--train does not go with --${name}.`);
  }
  return {
    dir: await existingFolder(positionals[0] ?? defaultDir),
    format: Report.create(values.format ?? "table"),
    out: values.out && (await realPlace(values.out)),
    modelDir: await existingFolder(values.model ?? join(HOME, "models", "guesslang")),
    trainInto: values.train && (await realPlace(values.train)),
    stateDir: await realPlace(values.state ?? join(HOME, ".reg")),
  };
}

async function existingFolder(path: string): Promise<string> {
  const stats = await stat(path).catch((error: NodeJS.ErrnoException) => {
    throw error.code === "ENOENT" ? new Error(`There is no folder ${resolve(path)}`) : error;
  });
  if (!stats.isDirectory()) throw new Error(`${resolve(path)} is not a folder.`);
  return realpath(path);
}

/** The real path of something that may not exist yet. */
async function realPlace(path: string): Promise<string> {
  const full = resolve(path);
  if (dirname(full) === full) return full;
  return realpath(full).catch(async () => join(await realPlace(dirname(full)), basename(full)));
}
