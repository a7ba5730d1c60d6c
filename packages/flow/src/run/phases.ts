/** Where a run stands in the process that has claimed it. */
export type Phase =
  /** It waits for a place, or its journal is being read. None of its code has run. */
  | "loading"
  /** The body is being handed what the journal has. No step runs. */
  | "replaying"
  | "live"
  /** A cancellation or a timeout has reached the body, which may clean up. */
  | "stopping"
  /** The body and its tasks have ended. What is owed is compensated, and then the outcome is stored. */
  | "undoing"
  /** It has ended, left to wait, been blocked or been lost. Its last write may still be on its way. */
  | "gone";

export type PhaseEvent =
  /** An outcome is stored and can be handed over. */
  | "outcome"
  /** The store says that the inbox has something new. */
  | "mail"
  | "cancel"
  /** The workflow's `timeout` or `cleanupTimeout` has run out, or it has crashed too often. */
  | "timeout"
  /** The code does not match the journal, or the journal cannot be read. */
  | "mismatch"
  /** No task is at work, and no outcome is on its way. */
  | "idle"
  /** Another worker has the run, or it was terminated. */
  | "fenced"
  /** The engine is closing. */
  | "close";

export type Action =
  | "nothing"
  /** Its cause remains, so the event comes again in a later phase. */
  | "later"
  | "readMail"
  /** Goes on loading without waiting for a place. */
  | "skipQueue"
  /** Hands the body the next entry of the journal. */
  | "replay"
  /** Gives the body some time to call the step that the journal has next. */
  | "awaitCall"
  | "deliver"
  /** Records the cancellation, and then tells the body. */
  | "stop"
  /** Records the same for a timeout, or the end of the time to clean up. */
  | "timeOut"
  | "block"
  /** Frees the place, and leaves memory unless the worker keeps it. */
  | "wait"
  /** Starts no more steps, and leaves when the running tasks have ended. */
  | "drain"
  /** Leaves at once, and stores nothing more. */
  | "abandon";

/** What each event does in each phase. */
// biome-ignore format: a table
export const ACTIONS: Readonly<Record<Phase, Readonly<Record<PhaseEvent, Action>>>> = {
  loading:   { outcome: "later",   mail: "readMail", cancel: "skipQueue", timeout: "later",   mismatch: "block",   idle: "nothing",   fenced: "abandon", close: "abandon" },
  replaying: { outcome: "replay",  mail: "readMail", cancel: "stop",      timeout: "timeOut", mismatch: "block",   idle: "awaitCall", fenced: "abandon", close: "abandon" },
  live:      { outcome: "deliver", mail: "readMail", cancel: "stop",      timeout: "timeOut", mismatch: "block",   idle: "wait",      fenced: "abandon", close: "drain"   },
  stopping:  { outcome: "deliver", mail: "readMail", cancel: "later",     timeout: "timeOut", mismatch: "block",   idle: "wait",      fenced: "abandon", close: "drain"   },
  undoing:   { outcome: "deliver", mail: "readMail", cancel: "later",     timeout: "nothing", mismatch: "block",   idle: "wait",      fenced: "abandon", close: "drain"   },
  gone:      { outcome: "nothing", mail: "nothing",  cancel: "nothing",   timeout: "nothing", mismatch: "nothing", idle: "nothing",   fenced: "abandon", close: "nothing" },
};
