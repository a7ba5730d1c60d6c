import { quote, suggest } from "@reg/core/internal";
import { type Alias, isAlias, isMap, isScalar, isSeq, type Node, type Scalar, type YAMLMap } from "yaml";
import type { FieldPath } from "../errors.js";

const MAX_DEPTH = 64;
/** What aliases may add to a file, in values. Text counts as one for every `CHARACTERS_A_VALUE`. */
const MAX_EXPANSION = 500_000;
const CHARACTERS_A_VALUE = 64;

/** A value, with the nodes that it came from. */
export interface Entry {
  readonly value: unknown;
  readonly node: Node | null;
  key?: Node;
  readonly children?: Map<string | number, Entry>;
}

type Refuse = (node: Node, code: string, message: string) => Error;

/** Resolves aliases and `<<` merges. What aliases stand for is measured before any of it is built. */
export function toData(root: Node | null, refuse: Refuse): Entry {
  const targets = resolveAliases(root, refuse);

  function convert(given: Node | null, path: FieldPath): Entry {
    const node = isAlias(given) ? (targets.get(given) as Node) : given;
    if (isScalar(node)) return { node, value: scalarValue(node, path) };
    if (isMap(node)) return convertMap(node, path);
    if (!isSeq(node)) return { node, value: null };
    const items = node.items.map((item, index) => convert(item as Node, [...path, index]));
    return { node, value: items.map(({ value }) => value), children: new Map(items.entries()) };
  }

  function convertMap(node: YAMLMap, path: FieldPath): Entry {
    const children = new Map<string, Entry>();
    const own = new Set<string>();
    for (const { key: written, value } of node.items as { key: Node | null; value: Node | null }[]) {
      const key = isAlias(written) ? targets.get(written) : written;
      if (!isScalar(key)) {
        const advice = "Text that starts with {{ must be in quotes.";
        throw refuse(node, "SYNTAX_ERROR", `Expected a name as a key, but got a mapping or a list. ${advice}`);
      }
      const name = key.source ?? String(key.value);
      if (name === "<<" && key.type === "PLAIN") {
        for (const [merged, entry] of mergedEntries(key, value, path))
          if (!children.has(merged)) children.set(merged, entry);
        continue;
      }
      if (own.has(name)) throw refuse(key, "DUPLICATE_KEY", `${quote(name)} is here twice. Rename or remove one.`);
      own.add(name);
      const entry = convert(value, [...path, name]);
      entry.key = key;
      children.set(name, entry);
    }
    return { node, children, value: Object.fromEntries([...children].map(([name, { value }]) => [name, value])) };
  }

  function mergedEntries(key: Node, value: Node | null, path: FieldPath): [string, Entry][] {
    const resolve = (node: unknown): unknown => (isAlias(node) ? targets.get(node) : node);
    const given = resolve(value);
    return (isSeq(given) ? given.items.map(resolve) : [given]).flatMap((source) => {
      if (!isMap(source)) throw refuse(key, "SYNTAX_ERROR", "<< takes a mapping, or a list of mappings.");
      return [...(convertMap(source, path).children as Map<string, Entry>)];
    });
  }

  return convert(root, []);
}

/** YAML reads `1.10` as 1.1 and `007` as 7, but a version, a path or a command must arrive as it was typed. */
function scalarValue({ value, source }: Scalar, path: FieldPath): unknown {
  if (source === undefined || value === null || typeof value === "string") return value;
  const [top, , field, name, inner] = path;
  const last = path.at(-1);
  const isArtifact = (field === "inputs" || field === "outputs") && name !== undefined && (inner ?? "path") === "path";
  const isText =
    top === "tasks"
      ? isArtifact ||
        field === "needs" ||
        last === "command" ||
        (path.length === 3 && ["id", "description"].includes(field as string))
      : path.length === 1 && (top === "name" || top === "description");
  const isVariable = path.at(-2) === "variables" || path.at(-2) === "env";
  return isText || (isVariable && String(value) !== source) ? source : value;
}

function resolveAliases(root: Node | null, refuse: Refuse): Map<Alias, Node> {
  const anchors = new Map<string, Node>();
  const measures = new Map<Node, Measure>();
  const targets = new Map<Alias, Node>();
  let expansion = 0;

  interface Measure {
    readonly size: number;
    readonly height: number;
  }

  function measureAlias(alias: Alias, depth: number): Measure {
    const target = anchors.get(alias.source);
    if (!target) {
      const known = suggest(alias.source, anchors.keys(), "anchors");
      throw refuse(
        alias,
        "SYNTAX_ERROR",
        `No anchor ${quote(alias.source)} comes before this. ${known} Text that starts with * must be in quotes.`,
      );
    }
    const measure = measures.get(target);
    if (!measure) throw refuse(alias, "ALIAS_BOMB", `The alias ${quote(alias.source)} is inside its own anchor.`);
    expansion += measure.size;
    if (expansion > MAX_EXPANSION)
      throw refuse(alias, "ALIAS_BOMB", "Aliases add over 500,000 values to this file, which is the limit.");
    if (depth + measure.height > MAX_DEPTH) throw tooDeep(alias, refuse);
    targets.set(alias, target);
    return measure;
  }

  function measure(node: Node | null, depth: number): Measure {
    if (!node) return { size: 1, height: 0 };
    if (depth > MAX_DEPTH) throw tooDeep(node, refuse);
    if (isAlias(node)) return measureAlias(node, depth);
    if (node.anchor) anchors.set(node.anchor, node);
    let size = isScalar(node) ? 1 + Math.floor((node.source?.length ?? 0) / CHARACTERS_A_VALUE) : 1;
    let height = 0;
    for (const child of childrenOf(node)) {
      const found = measure(child as Node | null, depth + 1);
      size += found.size;
      height = Math.max(height, found.height + 1);
    }
    if (node.anchor) measures.set(node, { size, height });
    return { size, height };
  }

  measure(root, 0);
  return targets;
}

function childrenOf(node: Node): unknown[] {
  if (!isMap(node)) return isSeq(node) ? node.items : [];
  const children: unknown[] = [];
  for (const { key, value } of node.items) children.push(key, value);
  return children;
}

function tooDeep(node: Node, refuse: Refuse): Error {
  return refuse(node, "TOO_DEEP", `This is nested over ${MAX_DEPTH} levels deep, which is the limit.`);
}
