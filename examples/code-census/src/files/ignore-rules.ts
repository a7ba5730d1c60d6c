import { lstat, readFile } from "node:fs/promises";
import { dirname, join, relative, sep } from "node:path";
import ignore, { type Ignore } from "ignore";
import { decode } from "./decode.js";

const LARGEST_IGNORE_FILE = 1024 * 1024;

interface Layer {
  /** The folder that the patterns are relative to. */
  base: string;
  patterns: Ignore;
}

/** What git would ignore in one folder. git itself is not run: the folder may be no repository, or a stranger's. */
export class IgnoreRules {
  /** Innermost first, because the nearest .gitignore with an opinion decides. */
  private constructor(private readonly layers: Layer[]) {}

  /** The rules inside `dir`, with those of the repository around it. */
  static async at(dir: string): Promise<IgnoreRules> {
    const chain = [dir];
    for (let current = dir; !(await isRepository(current)); current = dirname(current)) {
      if (dirname(current) === current) return new IgnoreRules([]).enter(dir);
      chain.unshift(dirname(current));
    }
    let rules = new IgnoreRules([]);
    for (const folder of chain) rules = await rules.enter(folder);
    return rules;
  }

  /** The rules inside `dir`, a child of the folder that these rules are for. */
  async enter(dir: string): Promise<IgnoreRules> {
    const outer = (await isRepository(dir))
      ? await readLayer(dir, ".git/info/exclude")
      : this.layers.map((layer) => admit(layer, dir));
    return new IgnoreRules([...(await readLayer(dir, ".gitignore")), ...outer]);
  }

  ignores(path: string, isFolder: boolean): boolean {
    for (const { base, patterns } of this.layers) {
      const { ignored, unignored } = patterns.test(portable(base, path) + (isFolder ? "/" : ""));
      if (ignored || unignored) return ignored;
    }
    return false;
  }
}

/** A folder that is entered was asked for, or let in by an inner rule, so an outer rule on it must not hide its files. */
function admit(layer: Layer, dir: string): Layer {
  const path = portable(layer.base, dir);
  if (!layer.patterns.ignores(`${path}/`)) return layer;
  const exception = `!/${path.replace(/[\\*?[\]]/g, "\\$&")}/`;
  return { base: layer.base, patterns: noPatterns().add(layer.patterns).add(exception) };
}

async function readLayer(base: string, name: string): Promise<Layer[]> {
  const file = join(base, name);
  // Like git, go on without a file that is a link or cannot be read.
  const stats = await lstat(file).catch(() => undefined);
  if (!stats?.isFile() || stats.size > LARGEST_IGNORE_FILE) return [];
  const text = await readFile(file).then(decode, () => undefined);
  return text === undefined ? [] : [{ base, patterns: noPatterns().add(text) }];
}

function noPatterns(): Ignore {
  // Without allowRelativePaths, a file named "..." is an error.
  return ignore({ ignorecase: false, allowRelativePaths: true });
}

function isRepository(dir: string): Promise<boolean> {
  return lstat(join(dir, ".git")).then(
    () => true,
    () => false,
  );
}

/** `path` from `base`, with forward slashes on every system. */
export function portable(base: string, path: string): string {
  return relative(base, path).replaceAll(sep, "/");
}
