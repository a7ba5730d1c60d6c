export { RegError } from "./errors/reg-error.js";
export type { Duration } from "./options/duration.js";
