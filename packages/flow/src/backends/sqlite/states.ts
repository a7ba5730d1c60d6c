/** The final states, as a list in SQL. */
export const FINAL = "('completed', 'failed', 'cancelled')";
