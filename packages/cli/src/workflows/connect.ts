import type { Engine } from "@reg/flow";
import { loadConfig } from "../app/config.js";
import { need } from "../app/siblings.js";
import type { Common } from "../program/arguments.js";
import { shellLine } from "../terminal/text.js";
import type { Operations } from "./operations.js";
import { Remote } from "./remote.js";

export interface Where extends Common {
  readonly url?: string;
  /** The command only reads, so it must not upgrade the store under workers that are still on the older format. */
  readonly readOnly?: boolean;
}

export interface Connection {
  readonly runs: Operations;
  /** Absent for a server. */
  readonly engine?: Engine;
  /** Makes this process a worker until the command ends. Absent for a server, and for a config with `worker: false`. */
  readonly work: (() => Promise<void>) | undefined;
  /** A `reg workflow` command that reaches the same runs, for the user to paste. */
  command(...words: string[]): string;
}

/** Connects as a client, so that looking at runs executes none. */
export async function connected(where: Where, use: (connection: Connection) => Promise<number>): Promise<number> {
  need("workflow", "@reg/flow");
  if (where.url !== undefined) {
    const remote = new Remote(where.url, process.env.REG_TOKEN);
    return use({ runs: remote, work: undefined, command: commandWith(["--url", remote.url]) });
  }
  // Before the config, whose loaders slow every later import down.
  const [{ createEngine }, { Operator }] = await Promise.all([import("@reg/flow"), import("@reg/flow/internal")]);
  const options = await loadConfig(where.config);
  const client = await createEngine({ ...options, worker: false, ...(where.readOnly && { migrate: false }) });
  let worker: Promise<Engine> | undefined;
  const work = async (): Promise<void> => {
    worker ??= createEngine(options);
    // In place of the engine's own warning: the command says why its run is blocked.
    (await worker).on("run.blocked", () => {});
  };
  try {
    const command = commandWith(where.config === undefined ? [] : ["--config", where.config]);
    return await use({
      runs: new Operator(client),
      engine: client,
      work: options.worker === false ? undefined : work,
      command,
    });
  } finally {
    await (await worker?.catch(() => undefined))?.close();
    await client.close();
  }
}

/** Through a package manager, `reg` is on this process's PATH but not on that of the user's shell. */
function launcher(): string[] {
  const manager = process.env.npm_config_user_agent?.split("/")[0];
  if (manager === undefined) return [];
  return manager === "pnpm" ? ["pnpm", "exec"] : manager === "yarn" ? ["yarn"] : ["npx"];
}

function commandWith(flags: readonly string[]): Connection["command"] {
  return (verb = "", ...words) => {
    // A word that starts with a dash would be taken for an option.
    const guarded = verb !== "run" && words.some((word) => word.startsWith("-"));
    return shellLine([
      ...launcher(),
      "reg",
      "workflow",
      verb,
      ...(guarded ? [...flags, "--", ...words] : [...words, ...flags]),
    ]);
  };
}
