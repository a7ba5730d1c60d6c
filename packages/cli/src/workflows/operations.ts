import type { Operator } from "@reg/flow/internal";

/** The same answers come from a backend and from a server. */
export type Operations = Omit<Operator, "ended">;
