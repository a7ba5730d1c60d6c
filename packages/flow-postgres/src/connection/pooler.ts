import { randomUUID } from "node:crypto";
import { RegError } from "@reg/core";
import type { Connections } from "./connections.js";
import type { Endpoint } from "./endpoint.js";
import { ignore } from "./failures.js";
import { Session } from "./session.js";
import { processOf, type Send } from "./statement.js";

const ROUNDS = 3;
/** A notification takes no longer than a statement does, so this only ends the wait for one that will never come. */
const LONGEST_DELIVERY = 2_000;
const PROCESS = "SELECT pg_backend_pid() AS id";

/**
 * Refuses a `direct` endpoint that does not keep a session, as a pooler in transaction mode does not. It sets nothing
 * but a `LISTEN` on a name of its own, since such a pooler would pass a setting on to its other clients.
 */
export async function checkSessions(pool: Connections, direct: Endpoint, hasDirectUrl: boolean): Promise<void> {
  const kept = await pool.lend(async (send, client) => {
    const [server] = await send<{ id: number }>({ text: PROCESS });
    // A pooler makes up the id that it gives its client.
    return (!hasDirectUrl && server?.id === processOf(client)) || hearsNotifications(send, direct);
  });
  if (kept) return;
  const advice = hasDirectUrl
    ? "does not hear what is sent through the first URL. directUrl must lead to the same database, either directly " +
      "or through a pooler in session mode."
    : "is behind a pooler in transaction mode, which cannot carry LISTEN. Keep this URL, and add one that leads " +
      "straight to the database or through a pooler in session mode: postgres(url, { directUrl }).";
  throw new RegError("INVALID_OPTION", `postgres(): ${direct.where} ${advice}`);
}

async function hearsNotifications(send: Send, direct: Endpoint): Promise<boolean> {
  const channel = `reg_${randomUUID().replaceAll("-", "")}`;
  let heard = ignore;
  const session = new Session(direct, `LISTEN ${channel}`, { onNotification: () => heard(), onLost: ignore });
  try {
    const listeners = new Set<number | undefined>();
    for (let round = 0; round < ROUNDS; round++) {
      listeners.add((await session.send<{ id: number }>({ text: PROCESS }))[0]?.id);
      const hearing = new Promise<boolean>((resolve) => (heard = () => resolve(true)));
      const [sender] = await send<{ id: number }>({ text: `${PROCESS}, pg_notify('${channel}', '')` });
      if (listeners.size > 1 || listeners.has(sender?.id)) return false;
      if (await direct.watchdog.guard(hearing, { atMost: LONGEST_DELIVERY }).catch(ignore)) continue;
      // A connection that has gone silent fails here, and is not taken for a pooler.
      await session.send({ text: PROCESS });
      return false;
    }
    return true;
  } finally {
    session.end();
  }
}
