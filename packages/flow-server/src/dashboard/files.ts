import { readdir, readFile } from "node:fs/promises";
import { icon, page } from "./page.js";
import { stylesheet } from "./styles/stylesheet.js";

export interface DashboardFile {
  readonly body: string;
  readonly contentType: string;
}

// The scripts are built by browser/tsconfig.json, a reference of the package's own. The path goes through the
// package's root, so that it is right from src and from dist.
const scriptFolder = "../../dist/dashboard/browser/";

const fixed = new Map<string, DashboardFile>([
  ["/", { body: page, contentType: "text/html; charset=utf-8" }],
  ["/assets/style.css", { body: stylesheet, contentType: "text/css; charset=utf-8" }],
  ["/assets/icon.svg", { body: icon, contentType: "image/svg+xml" }],
]);

/** The page at `/` or one of its files under `/assets/`. `path` is relative to where the handler is mounted. */
export async function dashboardFile(path: string): Promise<DashboardFile | undefined> {
  const name = /^\/assets\/([a-z-]+\.js)$/.exec(path)?.[1];
  if (name === undefined) return fixed.get(path);
  const folder = new URL(scriptFolder, import.meta.url);
  if (!(await readdir(folder)).includes(name)) return undefined;
  return { body: await readFile(new URL(name, folder), "utf8"), contentType: "text/javascript; charset=utf-8" };
}
