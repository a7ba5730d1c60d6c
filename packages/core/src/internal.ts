// What the other @reg packages build on. Applications do not need it.
export { brandError } from "./errors/reg-error.js";
export { nearest, quote, suggest } from "./errors/suggest.js";
export { checkOptions } from "./options/check-options.js";
export { parseDuration } from "./options/duration.js";
export { shared } from "./process/shared.js";
