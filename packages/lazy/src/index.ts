export { ImportError, type ImportErrorCode } from "./imports/import-error.js";
export { type ImportOptions, ImportString } from "./imports/import-string.js";
export { type Lazy, lazy } from "./imports/lazy.js";
export {
  type DiscoverOptions,
  type Discovery,
  discoverPlugins,
  type Plugin,
  type PluginEntry,
  type PluginProblem,
} from "./plugins/discover.js";
export type { Provider } from "./plugins/provider.js";
export { type EntryInfo, LazyRegistry, type LazyValue } from "./registry/lazy-registry.js";
export { LoadAllError } from "./registry/load.js";
export { NAMESPACE, Namespace } from "./registry/namespace.js";
export type { LazyRegistryOptions } from "./registry/options.js";
