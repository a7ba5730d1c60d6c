import { RegError } from "@reg/core";
import { checkOptions } from "@reg/core/internal";
import type { Engine } from "@reg/flow";
import { expectOption } from "@reg/flow/internal";
import { createApp, type Settings } from "./api/app.js";

export type Handler = (request: Request) => Promise<Response>;

export interface HandlerOptions {
  /** What a request must send as `Authorization: Bearer`. Whoever has it can do anything to any run. */
  token: string;
  /** The largest body, in bytes. Default: 1,048,576. */
  bodyLimit?: number | undefined;
  /** Where it is mounted, such as `"/admin/flow"`, for a framework that leaves that in the URL. Default: none. */
  basePath?: string | undefined;
}

export const HANDLER_OPTIONS = ["token", "bodyLimit", "basePath"];

/**
 * The HTTP API and the dashboard as one function, for any framework that speaks `Request` and `Response`.
 *
 * @example
 * app.mount("/admin/flow", createHandler(engine, { token }));
 */
export function createHandler(engine: Engine, options: HandlerOptions): Handler {
  checkOptions("createHandler", options, HANDLER_OPTIONS);
  const app = createApp(engine, settle("createHandler", engine, options ?? {}));
  return async (request) => app.fetch(request);
}

export function settle(owner: string, engine: Engine, options: HandlerOptions): Settings {
  const { token, bodyLimit = 1024 * 1024, basePath = "" } = options;
  if (!Array.isArray(engine?.workflows) || typeof engine.getRun !== "function") {
    throw new RegError("INVALID_ARGUMENT", `${owner} takes an engine first: the result of await createEngine(…).`);
  }
  const isToken = typeof token === "string" && /^[!-~]+$/.test(token);
  expectOption(isToken, owner, "token", "ASCII text with no spaces, and not empty");
  expectOption(Number.isSafeInteger(bodyLimit) && bodyLimit >= 0, owner, "bodyLimit", "a whole number of bytes");
  const isPath = typeof basePath === "string" && /^(\/[\w.~-]+)*\/?$/.test(basePath);
  expectOption(isPath, owner, "basePath", 'a path such as "/admin/flow"');
  return { token, bodyLimit, basePath: basePath.replace(/\/$/, "") };
}
