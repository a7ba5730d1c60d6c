import { parse } from "./parse.js";

/** What core is told about a class. */
export interface ClassFacts {
  name: string | undefined;
  abstract: boolean;
  /** Declared inside a function. */
  local: boolean;
  line: number;
}

/** A class that has `extends`. */
export interface FoundClass extends ClassFacts {
  /** The offset of its closing brace. */
  close: number;
  /** Its name inside its own body, if it has decorators. */
  decoratedName: string | undefined;
  /** The variable that a decorator may give another class, and the end of the statement that declares it. */
  variable: { name: string; end: number } | undefined;
}

export interface FoundClasses {
  /** In the order in which they close. */
  classes: FoundClass[];
  /** The end of the last statement. */
  end: number;
}

/** The parts of Babel's nodes that are read here. */
interface Node {
  type: string;
  start: number;
  end: number;
  loc: { start: { line: number } };
  name?: string;
  operator?: string;
  declare?: boolean;
  abstract?: boolean;
  id?: Node | null;
  superClass?: Node | null;
  callee?: Node;
  left?: Node;
  right?: Node;
  arguments?: Node[];
  decorators?: Node[] | null;
}

interface Path {
  node: Node;
  parent: Path | undefined;
}

const RUNS_LATER = /^(Function(Declaration|Expression)|ArrowFunctionExpression|ObjectMethod|ClassBody)$/;
const STATEMENT_LIST = /^(Program|BlockStatement|StaticBlock|SwitchCase|TSModuleBlock)$/;
const PASSES_VALUE = /^(AssignmentExpression|TS(As|Satisfies|NonNull)Expression|TSTypeAssertion)$/;

/** Finds the subclasses in source code, or in what tsc or esbuild made of it. Throws a SyntaxError. */
export function findClasses(code: string, file: string): FoundClasses {
  const { program, hiddenAbstracts } = parse(code, file);
  const paths: Path[] = [];
  const assigned = new Set<string | undefined>();
  // A stack, because a long chain of operators is deeper than recursion can go.
  const stack: Path[] = [{ node: program as unknown as Node, parent: undefined }];
  for (let path = stack.pop(); path; path = stack.pop()) {
    const { node } = path;
    if (node.declare) continue;
    if (node.superClass) paths.push(path);
    if (node.type === "AssignmentExpression") assigned.add(node.left?.name);
    for (const value of Object.values(node)) {
      if (typeof value !== "object") continue;
      for (const child of Array.isArray(value) ? value : [value]) {
        if (typeof child?.type === "string") stack.push({ node: child, parent: path });
      }
    }
  }
  const classes = paths.map((path) => describeClass(path, code, hiddenAbstracts, assigned));
  return { classes: classes.sort((a, b) => a.close - b.close), end: program.body.at(-1)?.end ?? code.length };
}

function describeClass(
  path: Path,
  code: string,
  hiddenAbstracts: number[],
  assigned: Set<string | undefined>,
): FoundClass {
  const { node } = path;
  const superClass = node.superClass as Node;
  const lastDecorator = node.decorators?.at(-1);
  const head = lastDecorator?.end ?? node.start - "abstract ".length;
  const holder = node.type === "ClassDeclaration" ? path : declaratorOf(path);
  const variable = holder?.node.id?.name;
  const declaration = holder === path ? path : holder?.parent;
  // Compilers turn a decorated class into a plain one, and then assign to its variable.
  const replaceable = lastDecorator !== undefined || assigned.has(variable);
  const end = replaceable && declaration ? statementEnd(declaration) : undefined;
  return {
    name: nameOf(node, variable, code),
    abstract: node.abstract === true || hiddenAbstracts.some((at) => at >= head && at < superClass.start),
    local: isLocal(path),
    line: (node.id ?? superClass).loc.start.line,
    close: node.end - 1,
    decoratedName: lastDecorator && node.id?.name,
    variable: variable !== undefined && end !== undefined ? { name: variable, end } : undefined,
  };
}

function declaratorOf(path: Path): Path | undefined {
  let above = path.parent;
  while (above && PASSES_VALUE.test(above.node.type)) above = above.parent;
  return above?.node.type === "VariableDeclarator" ? above : undefined;
}

/** Undefined where no statement can follow, as in the head of a `for`. */
function statementEnd(declaration: Path): number | undefined {
  const statement = declaration.parent?.node.type.startsWith("Export") ? declaration.parent : declaration;
  return STATEMENT_LIST.test(statement.parent?.node.type ?? "") ? statement.node.end : undefined;
}

function nameOf(node: Node, variable: string | undefined, code: string): string | undefined {
  const name = node.id?.name ?? variable;
  if (node.type === "ClassDeclaration" || !name?.startsWith("_")) return name;
  // esbuild writes `Foo = class _Foo`, or `_Foo = class _Foo` and then `Foo = _Foo`, for a class that names itself.
  const plain = name.slice(1);
  return variable === plain || code.includes(` ${plain} = ${name};`) ? plain : name;
}

function isLocal(path: Path): boolean {
  // tsc puts a class with standard decorators in a function of its own.
  let depth = /^_classSuper(_\d+)?$/.test(path.node.superClass?.name ?? "") ? -1 : 0;
  for (let above = path.parent; above; above = above.parent) {
    if (RUNS_LATER.test(above.node.type) && !isCompiledNamespace(above)) depth++;
  }
  return depth > 0;
}

/** `(function (Name) { … })(Name || (Name = {}))` */
function isCompiledNamespace({ node, parent }: Path): boolean {
  let argument = parent?.node.callee === node ? parent.node.arguments?.[0] : undefined;
  if (argument?.operator === "=") argument = argument.right;
  return argument?.operator === "||" && argument.right?.right?.type === "ObjectExpression";
}
