import { quote, suggest } from "@reg/core/internal";
import { importError } from "./diagnose.js";

type Members = Record<string, unknown>;

/** The value at `path` in a module. With no path, that is the default export, else the module. */
export function pickExport(module: unknown, path: readonly string[], subject: string): unknown {
  const commonJs = hasMember(module, "default") ? module.default : undefined;
  // Node presents an ES module that was compiled to CommonJS as the default export of another module.
  const compiled = hasMember(commonJs, "__esModule") && commonJs.__esModule === true;
  const exports = compiled ? commonJs : module;
  const [first] = path;
  if (first === undefined) return hasMember(exports, "default") ? exports.default : exports;

  // Node finds a CommonJS module's names by reading its source, and misses those that are computed.
  const hidden = isObject(commonJs) ? Object.keys(commonJs) : [];
  let value = !hasMember(exports, first) && hidden.includes(first) ? commonJs : exports;
  for (const [depth, name] of path.entries()) {
    if (hasMember(value, name)) {
      value = value[name];
      continue;
    }
    const names = new Set([...(isObject(value) ? Object.keys(value) : []), ...(depth === 0 ? hidden : [])]);
    names.delete("__esModule");
    names.delete("module.exports");
    const reason =
      depth === 0
        ? `the module has no export ${quote(name)}. ${suggest(name, names, "exports")}`
        : `${quote(path.slice(0, depth).join("."))} has no member ${quote(name)}. ${suggest(name, names, "members")}`;
    throw importError("EXPORT_NOT_FOUND", subject, reason);
  }
  return value;
}

function isObject(value: unknown): value is Members {
  return typeof value === "function" || (typeof value === "object" && value !== null);
}

/** Inherited members count, such as a parent's statics, but not those that every object or function has. */
function hasMember(value: unknown, name: string): value is Members {
  if (!isObject(value)) return false;
  return (
    Object.hasOwn(value, name) || (name in value && !(name in (typeof value === "function" ? Function.prototype : {})))
  );
}
