import type { IncomingMessage, ServerResponse } from "node:http";

/** How long a client may go on sending after it has been answered. */
const LINGER = 10_000;

/**
 * Throws away what is left of a request's body once it has been answered. Many clients read no answer until they have
 * sent everything, and then send their next request on the same connection, so closing it would lose both.
 */
export function discardUnreadBody(request: IncomingMessage, response: ServerResponse): void {
  response.once("finish", () => {
    if (request.readableEnded) return;
    // A reader that stopped at the limit would pause the request again.
    request.removeAllListeners("data").resume();
    if (request.complete) return;
    const deadline = setTimeout(() => request.complete || request.socket.destroy(), LINGER).unref();
    request.once("close", () => clearTimeout(deadline));
  });
}
