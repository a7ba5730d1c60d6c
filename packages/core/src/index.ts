export type { RegisterOptions, RegistryOptions } from "./classes/options.js";
export { Registry, type RegistryStatics, register, type Subclass } from "./classes/registry.js";
export { RegError } from "./errors/reg-error.js";
export { getMetadata, metadata } from "./metadata/metadata.js";
export { NameRegistry, type Override } from "./names/name-registry.js";
export type { EntryOptions, NameRegistryOptions } from "./names/naming.js";
export type { ConflictPolicy } from "./options/conflict.js";
export type { Duration } from "./options/duration.js";
