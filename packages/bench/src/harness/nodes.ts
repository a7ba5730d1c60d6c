import { execFileSync } from "node:child_process";
import { tmpdir } from "node:os";

export interface Node {
  readonly path: string;
  readonly version: string;
}

const found = new Map<number, Node>();

/** This Node, or another major version from the npm package `node`. */
export function findNode(major: number = Number.parseInt(process.versions.node, 10)): Node {
  if (process.versions.node.startsWith(`${major}.`)) return { path: process.execPath, version: process.versions.node };
  const ask = [
    "--yes",
    "--prefer-offline",
    `node@${major}`,
    "-p",
    "JSON.stringify({ path: process.execPath, version: process.versions.node })",
  ];
  const node: Node = found.get(major) ?? JSON.parse(execFileSync("npx", ask, { cwd: tmpdir(), encoding: "utf8" }));
  found.set(major, node);
  return node;
}
