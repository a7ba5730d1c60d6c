/**
 * Plans are cached for a session, so one that was made while a table was nearly empty must not be a scan. A function
 * that is only called by others has these settings from them, and is spared the cost of setting them.
 */
export const PLPGSQL = "LANGUAGE plpgsql SET enable_seqscan = off SET jit = off";

/** The final states, as a list in SQL. */
export const FINAL = "('completed', 'failed', 'cancelled')";
