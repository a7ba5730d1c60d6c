import { once } from "node:events";
import { RegError } from "@reg/core";
import { parseDuration } from "@reg/core/internal";
import type { Engine } from "@reg/flow";
import { loadConfig } from "../app/config.js";
import { need } from "../app/siblings.js";
import type { Common } from "../program/arguments.js";
import { onInterrupt } from "../terminal/interrupt.js";
import { print, printJson, tell } from "../terminal/output.js";
import { paint, styleOf } from "../terminal/style.js";
import { printable } from "../terminal/text.js";
import { localTime } from "../terminal/time.js";
import { firstLine } from "../workflows/status-text.js";

export interface WorkerOptions extends Common {
  readonly grace: string;
}

export interface ServeOptions extends WorkerOptions {
  readonly port?: number;
  readonly host?: string;
}

export async function worker(options: WorkerOptions): Promise<number> {
  need("worker", "@reg/flow");
  return untilStopped(options, { worker: true }, async (engine) => {
    const workflows = engine.workflows.map(({ name }) => name);
    if (options.json) printJson({ workflows });
    else print(printable(`Working on: ${workflows.join(", ")}`));
    return undefined;
  });
}

export async function serve(options: ServeOptions): Promise<number> {
  need("serve", "@reg/flow", "@reg/flow-server");
  const { serve } = await import("@reg/flow-server");
  const given = process.env.REG_TOKEN?.trim() || undefined;
  if (given && !/^[!-~]+$/.test(given)) {
    throw new RegError("INVALID_OPTION", "REG_TOKEN must be ASCII text with no spaces.");
  }
  return untilStopped(options, {}, async (engine) => {
    const { url, token, close } = await serve(engine, { port: options.port, host: options.host, token: given });
    // A token that was given is kept out of logs. One that was made here can be learnt in no other way.
    const link = given ? `${url}/` : `${url}/#token=${token}`;
    if (options.json) printJson({ url, token: given ? undefined : token, link });
    else print(`API and dashboard: ${link}`);
    if (!/^(localhost|::1|127\.[\d.]+)$/.test(options.host ?? "localhost")) {
      tell("Other machines can reach this server, and HTTP does not hide the token. Put a TLS proxy in front of it.");
    }
    return close;
  });
}

async function untilStopped(
  { config, grace: graceText }: WorkerOptions,
  overrides: { worker?: true },
  start: (engine: Engine) => Promise<(() => Promise<void>) | undefined>,
): Promise<number> {
  const grace = parseDuration(graceText, "--grace");
  const { createEngine } = await import("@reg/flow");
  const engine = await createEngine({ ...(await loadConfig(config)), ...overrides });
  const { signal } = onInterrupt();
  const stopped = once(signal, "abort");
  // A signal's listener does not keep a process alive, nor need an idle engine.
  const alive = setInterval(() => {}, 2 ** 30);
  logEndings(engine);
  try {
    const close = await start(engine);
    await stopped;
    tell("Stopping. Unfinished runs go on when a worker starts.");
    await close?.();
  } finally {
    await engine.close({ grace });
    clearInterval(alive);
  }
  return 0;
}

function logEndings(engine: Engine): void {
  for (const state of ["completed", "failed", "cancelled", "blocked"] as const) {
    engine.on(`run.${state}`, ({ workflow, runId, at, error }) => {
      const why = error === undefined || state === "cancelled" ? "" : `  ${firstLine(error)}`;
      const coloured = paint(styleOf(state), state, process.stderr);
      tell(`${localTime(at.toISOString())}  ${coloured}  ${printable(`${workflow} ${runId}${why}`)}`);
    });
  }
}
