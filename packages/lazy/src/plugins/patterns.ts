import { RegError } from "@reg/core";

/** A package's name, a name in which `*` stands for any text, or a regular expression. */
export type PackagePattern = string | RegExp;

export function matcher(
  option: string,
  patterns: PackagePattern | readonly PackagePattern[],
): (name: string) => boolean {
  const expressions = [patterns].flat().map((pattern) => {
    if (pattern instanceof RegExp) return pattern;
    if (typeof pattern !== "string") {
      throw new RegError("INVALID_OPTION", `discoverPlugins: "${option}" takes package names and regular expressions.`);
    }
    return new RegExp(`^${pattern.replace(/[\\^$.+?()[\]{}|]/g, "\\$&").replace(/\*+/g, ".*")}$`, "s");
  });
  // Unlike `test`, `search` does not carry a global expression's position from one name to the next.
  return (name) => expressions.some((expression) => name.search(expression) >= 0);
}
