import { randomBytes } from "node:crypto";
import { once, setMaxListeners } from "node:events";
import type { RequestListener } from "node:http";
import type { AddressInfo } from "node:net";
import { RegError } from "@reg/core";
import { checkOptions, quote } from "@reg/core/internal";
import type { Engine } from "@reg/flow";
import { expectOption } from "@reg/flow/internal";
import { createApp } from "./api/app.js";
import { HANDLER_OPTIONS, type HandlerOptions, settle } from "./handler.js";
import { discardUnreadBody } from "./unread-body.js";

export interface ServeOptions extends Omit<HandlerOptions, "token"> {
  /** Default: a new random one. */
  token?: string | undefined;
  /** 0 takes any free port. Default: 7340. */
  port?: number | undefined;
  /** Default: `"127.0.0.1"`, which only this machine can reach. */
  host?: string | undefined;
}

export interface Server {
  /** With no slash at the end. The dashboard is at `${url}/#token=${token}`. */
  readonly url: string;
  readonly token: string;
  /** Stops listening, and ends event streams and waits. The engine stays open. */
  close(): Promise<void>;
}

/** How long a request that is under way has to finish, once the server closes. */
const GRACE = 1_000;

/**
 * Listens with the HTTP API and the dashboard.
 *
 * @example
 * const { url, token, close } = await serve(engine, { port: 8080 });
 */
export async function serve(engine: Engine, options: ServeOptions = {}): Promise<Server> {
  checkOptions("serve", options, [...HANDLER_OPTIONS, "port", "host"]);
  const { port = 7340, host = "127.0.0.1", token = randomBytes(24).toString("base64url"), ...rest } = options;
  expectOption(
    Number.isInteger(port) && port >= 0 && port <= 65_535,
    "serve",
    "port",
    "a whole number from 0 to 65535",
  );
  expectOption(typeof host === "string" && host !== "", "serve", "host", 'an address or a name, such as "127.0.0.1"');
  const settings = settle("serve", engine, { ...rest, token });
  const closing = new AbortController();
  setMaxListeners(0, closing.signal);

  // Loaded here, so that createHandler does not pay for them.
  const [{ createServer }, { getRequestListener }] = await Promise.all([
    import("node:http"),
    import("@hono/node-server"),
  ]);
  const app = createApp(engine, { ...settings, closing: closing.signal });
  // The adapter's own clean-up cuts the connection after half a second, having said that it would stay open.
  const answer = getRequestListener(app.fetch, { overrideGlobalObjects: false, autoCleanupIncoming: false });
  const listener: RequestListener = (request, response) => {
    discardUnreadBody(request, response);
    void answer(request, response);
  };
  const server = createServer(listener);
  // A client that asks first is spared sending a body that will be refused.
  server.on("checkContinue", (request, response) => {
    if (!(Number(request.headers["content-length"]) > settings.bodyLimit)) response.writeContinue();
    listener(request, response);
  });
  await once(server.listen(port, host), "listening").catch((cause: NodeJS.ErrnoException) => {
    const why = cause.code === "EADDRINUSE" ? "The port is in use. Choose another, or 0 for any." : cause.message;
    throw new RegError("LISTEN_FAILED", `Cannot listen on port ${port} of ${quote(host)}. ${why}`, { cause });
  });

  const close = async (): Promise<void> => {
    closing.abort();
    const deadline = setTimeout(() => server.closeAllConnections(), GRACE);
    const sweep = setInterval(() => server.closeIdleConnections(), 10);
    await new Promise((resolve) => server.close(resolve));
    clearTimeout(deadline);
    clearInterval(sweep);
  };
  let closed: Promise<void> | undefined;
  return {
    url: originOf(server.address() as AddressInfo) + settings.basePath,
    token,
    close: () => (closed ??= close()),
  };
}

function originOf({ address, port }: AddressInfo): string {
  const reachable = address === "0.0.0.0" ? "127.0.0.1" : address === "::" ? "::1" : address;
  return `http://${reachable.includes(":") ? `[${reachable}]` : reachable}:${port}`;
}
