import { existsSync, readdirSync } from "node:fs";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { cachedFolder, installFromCondaForge } from "./conda-forge.js";

const HOMEBREW = ["/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew"];
const POSTGRES = ["initdb", "postgres"];

/** The folder of `initdb` and `postgres`. If there is none but there is micromamba, it installs them in a cache. */
export async function findPostgres(): Promise<string> {
  const versioned = ["/usr/lib/postgresql/*", "/usr/pgsql-*", ...HOMEBREW.map((root) => `${root}/opt/postgresql*`)];
  const others = [...versioned.flatMap(newestFirst).map((root) => join(root, "bin")), cachedFolder("postgresql")];
  const found = chosenBy("REG_POSTGRES_BIN", POSTGRES) ?? search(POSTGRES, others);
  if (found) return found;
  if (search(["micromamba"])) return installFromCondaForge("postgresql");
  throw notInstalled("PostgreSQL", "postgresql", "REG_POSTGRES_BIN");
}

/** The folder of `pgbouncer`. */
export function findPgBouncer(): string {
  const others = ["/usr/sbin", "/usr/local/sbin", ...HOMEBREW.map((root) => `${root}/opt/pgbouncer/bin`)];
  const found = chosenBy("REG_PGBOUNCER_BIN", ["pgbouncer"]) ?? search(["pgbouncer"], others);
  if (found) return found;
  throw notInstalled("PgBouncer", "pgbouncer", "REG_PGBOUNCER_BIN");
}

/** What matches a path that ends in `*`, by falling version number. */
export function newestFirst(pattern: string): string[] {
  const [parent, prefix] = [dirname(pattern), basename(pattern).slice(0, -1)];
  return (existsSync(parent) ? readdirSync(parent) : [])
    .filter((name) => name.startsWith(prefix))
    .sort((a, b) => b.localeCompare(a, "en", { numeric: true }))
    .map((name) => join(parent, name));
}

function chosenBy(variable: string, programs: string[]): string | undefined {
  const folder = process.env[variable];
  if (!folder) return undefined;
  if (holds(folder, programs)) return resolve(folder);
  throw new Error(`${variable} must be a folder that holds ${programs.join(" and ")}, but is ${folder}.`);
}

function search(programs: string[], afterPath: string[] = []): string | undefined {
  const path = (process.env.PATH ?? "").split(delimiter).map((folder) => resolve(folder));
  return [...path, ...afterPath].find((folder) => holds(folder, programs));
}

function holds(folder: string, programs: string[]): boolean {
  return programs.every((program) => existsSync(join(folder, program)));
}

function notInstalled(title: string, name: string, variable: string): Error {
  return new Error(
    `${title} is not installed. Run "sudo apt-get install ${name}" or "brew install ${name}", ` +
      `or set ${variable} to the folder of its programs.`,
  );
}
