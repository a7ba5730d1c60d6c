import { RegError } from "@reg/core";
import { CancelledError } from "../errors.js";
import type { ClaimedRun } from "../journal/claimed-run.js";
import type { History } from "../journal/history.js";
import type { Transition } from "../journal/writer.js";
import { encodeThrown } from "../values/encode.js";
import type { Mailbox } from "./mailbox.js";

/** A blocked run is tried again this often, since a worker with matching code may be running already. */
const BLOCKED_RETRY = 60_000;

/** The last write of a run that cannot go on with this code. */
export function block(
  { claim, services, writer }: ClaimedRun,
  reason: unknown,
  mailbox: Mailbox,
  history: History | undefined,
  hasBegunUndoing: boolean,
): Transition {
  const { clock, secrets, events } = services;
  const error = encodeThrown(reason, secrets.mask);
  const outcome = JSON.stringify({ error });
  const release = { wakeAt: clock.now() + BLOCKED_RETRY, seen: Math.max(mailbox.seen, claim.mail) };
  if (!mailbox.cancelling) return { state: "blocked", outcome, release };
  if (hasBegunUndoing || (reason instanceof RegError && reason.code === "STORE_TOO_NEW")) {
    // The store keeps the run `cancelling` and takes no outcome for it, so the journal has to say why it is stuck.
    if (history && !history.blockedBy) writer.append({ type: "blocked", error, at: clock.now() });
    if (!history?.blockedBy) events.stateChanged(claim, "blocked", outcome);
    return { release };
  }
  const message = "The run was cancelled while it was blocked, so nothing was compensated.";
  const cancelled = encodeThrown(new CancelledError(message, { cause: reason }), secrets.mask);
  return { state: "cancelled", outcome: JSON.stringify({ error: cancelled }) };
}
