import { hash } from "node:crypto";
import { connect, type Socket } from "node:net";
import type pg from "pg";
import { ignore, Silence } from "./failures.js";
import type { Patience, Watchdog } from "./watchdog.js";

export interface Statement extends Pick<Patience, "atMost" | "extra"> {
  readonly text: string;
  /** With a name, each connection parses and plans it only once. */
  readonly name?: string | undefined;
  readonly values?: unknown[] | undefined;
}

export interface Reply<Row> {
  readonly rows: Row[];
  readonly rowCount: number | null;
}

export type Send = <Row>(statement: Statement) => Promise<Row[]>;

/** By type id: boolean, smallint, integer, float8, json and jsonb. Other values stay text. */
const PARSERS: Record<number, (text: string) => unknown> = {
  16: (text) => text === "t",
  21: Number,
  23: Number,
  701: Number,
  114: JSON.parse,
  3802: JSON.parse,
};
/** pg's own parsers are global, and an application may have replaced them. */
const TYPES = { getTypeParser: (id: number) => PARSERS[id] ?? String } as pg.CustomTypesConfig;

/** In characters a millisecond. The system hides how far a request has got, so a large one can only be given time. */
const SLOWEST_LINK = 8;
const LARGE = 100_000;
const CANCEL_REQUEST = 80_877_102;
const CANCEL_PATIENCE = 500;

/** What pg's types leave out. The native client has none of it. */
type Connected = pg.Client & { processID?: number; secretKey?: number; connection?: { stream?: Socket } };

/** Sends one statement under a deadline. After a failure the caller must end the connection. */
export async function sendOn<Row>(
  client: pg.ClientBase,
  statement: Statement,
  watchdog: Watchdog,
): Promise<Reply<Row>> {
  const { text, name, values, atMost } = statement;
  let size = 0;
  for (const value of values ?? []) if (typeof value === "string") size += value.length;
  const extra = (statement.extra ?? 0) + size / watchdog.speed;
  const progress = (): unknown => socketOf(client)?.bytesRead;
  try {
    const answer = client.query({ text, name, values, types: TYPES });
    return await watchdog.guard<Reply<Row>>(answer, { atMost, extra, progress });
  } catch (error) {
    if (!(error instanceof Silence)) throw error;
    if (size > LARGE) watchdog.speed = Math.max(watchdog.speed / 4, SLOWEST_LINK);
    await cancel(client as Connected, atMost ? Math.min(CANCEL_PATIENCE, atMost / 4) : CANCEL_PATIENCE);
    throw error;
  }
}

const names = new Map<string, string>();

/** The name under which a statement is prepared. It comes from the text, since stores may share a pool. */
export function nameOf(text: string): string {
  let name = names.get(text);
  if (!name) {
    name = `reg ${hash("sha256", text).slice(0, 16)}`;
    names.set(text, name);
  }
  return name;
}

/** A text of several statements gives none. */
export function rowsOf<Row>(answer: Reply<Row>): Row[] {
  return answer.rows ?? [];
}

export function socketOf(client: pg.ClientBase): Socket | undefined {
  return (client as Connected).connection?.stream as Socket | undefined;
}

/** The id that the server, or a pooler in its place, gave for this connection. */
export function processOf(client: pg.ClientBase): number | undefined {
  return (client as Connected).processID;
}

/**
 * A statement that waits for a lock does not notice that its client has gone, so those that were given up would use up
 * the server's connections. A pooler passes the request on only while the client is still connected.
 */
function cancel({ host, port, processID, secretKey }: Connected, patience: number): Promise<void> | undefined {
  if (typeof processID !== "number" || typeof secretKey !== "number") return undefined;
  const request = Buffer.alloc(16);
  [16, CANCEL_REQUEST, processID, secretKey].forEach((word, index) => void request.writeInt32BE(word, index * 4));
  const socket = host.startsWith("/") ? connect(`${host}/.s.PGSQL.${port}`) : connect(port, host);
  socket.on("error", ignore).unref().resume().write(request);
  setTimeout(() => socket.destroy(), 4 * CANCEL_PATIENCE).unref();
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, patience);
    socket.once("close", () => resolve(void clearTimeout(timer)));
  });
}
