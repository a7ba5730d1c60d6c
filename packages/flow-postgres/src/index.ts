export type { PostgresPool } from "./pool.js";
export { type PostgresOptions, postgres } from "./postgres.js";
