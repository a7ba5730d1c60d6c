export { startPgBouncer, type TestPgBouncer } from "./pgbouncer.js";
export { startPostgres, type TestPostgres } from "./postgres.js";
export { startProxy, type TestProxy } from "./proxy.js";
export type { Link } from "./proxy-link.js";
export { query } from "./query.js";
