export type { Migration } from "./config/definition.js";
export { float } from "./config/float.js";
export { type ConfigIssue, ConfigSyntaxError, ConfigValidationError } from "./errors.js";
export { decodeText } from "./file/decode-text.js";
export {
  type AutoClass,
  AutoModel,
  AutoRegistry,
  type AutoRegistryOptions,
  type Loaded,
} from "./model/auto-registry.js";
export type { LoadOptions, Overrides, SaveOptions } from "./model/options.js";
export { Pretrained } from "./model/pretrained.js";
export type {
  ClassOf,
  PretrainedClass,
  PretrainedModel,
  PretrainedOptions,
  PretrainedStatics,
  PretrainedSubclass,
} from "./model/pretrained-types.js";
