/**
 * Plans are cached for a session, so one that was made while a table was nearly empty must not be a scan. A function
 * that is only called by others has these settings from them, and is spared the cost of setting them.
 */
export const PLPGSQL = "LANGUAGE plpgsql SET enable_seqscan = off SET jit = off";

/**
 * Whether the journal of the run `n` reaches up to this position. After a failover to a replica that lacks its last
 * entries, an owner's claim still stands, and its next write would leave a gap.
 */
export function reaches(n: string, position: string): string {
  return `(${position} = 0 OR (SELECT true FROM $schema.journal WHERE run = ${n} AND position = ${position} - 1) IS TRUE)`;
}

/** The final states, as a list in SQL. */
export const FINAL = "('completed', 'failed', 'cancelled')";
