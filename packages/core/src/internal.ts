// What the other @reg packages build on. Applications do not need it.
export type { ClassOrigin } from "./classes/options.js";
export type { Referee } from "./classes/referee.js";
export { type KeySpace, keySpaceOf } from "./classes/registry.js";
export {
  type AnyClass,
  classDecorator,
  type Declaration,
  type DualClassDecorator,
  isDecoratorContext,
} from "./decorators/class-decorator.js";
export { brandError } from "./errors/reg-error.js";
export { describe, nearest, quote, suggest } from "./errors/suggest.js";
export { defineMemberMetadata } from "./metadata/metadata.js";
export { checkKey, foldKey } from "./names/naming.js";
export { checkOptions } from "./options/check-options.js";
export { type Conflict, checkConflictPolicy, resolveConflict } from "./options/conflict.js";
export { parseDuration } from "./options/duration.js";
export { shared } from "./process/shared.js";
