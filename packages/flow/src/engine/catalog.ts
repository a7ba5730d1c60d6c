import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import { methodsOf } from "../task/definition.js";
import { type BoundWorkflow, definitionOf } from "../workflow/definition.js";
import { declaringClassOf, isMethod, privateWorkflowsOf } from "../workflow/owners.js";
import { checkName } from "./names.js";

/** The workflows that an engine was given, by name. */
export class Catalog {
  readonly #workflows = new Map<string, BoundWorkflow & { readonly member: object }>();

  constructor(sources: readonly object[]) {
    expectOption(Array.isArray(sources), "createEngine", "workflows", "an array of instances, classes and workflows");
    sources.forEach((source, index) => {
      const own = definitionOf(source);
      if (own && isMethod(source)) {
        const message = `createEngine: workflows[${index}] is a method, which needs its \`this\`. Pass its instance or class.`;
        throw new RegError("INVALID_OPTION", message);
      }
      const members = own ? [source] : [...methodsOf(source).values(), ...privateWorkflowsOf(source)];
      const found = new Map(members.filter(definitionOf).map((member) => [definitionOf(member), member as object]));
      if (found.size === 0) throw noWorkflows(source, index);
      for (const [definition, member] of found) {
        if (definition) this.#add({ definition, member, self: own ? undefined : source });
      }
    });
  }

  get byName(): ReadonlyMap<string, BoundWorkflow> {
    return this.#workflows;
  }

  get all(): BoundWorkflow[] {
    return [...this.#workflows.values()];
  }

  get(name: string): BoundWorkflow | undefined {
    return this.#workflows.get(name);
  }

  /** Takes a name, or a workflow function or method. */
  resolve(workflow: unknown): BoundWorkflow {
    const name = typeof workflow === "string" ? workflow : definitionOf(workflow)?.name;
    if (name === undefined) {
      const message = "Expected a workflow or its name. Mark the method with @workflow, and pass it without bind().";
      throw new RegError("INVALID_ARGUMENT", message);
    }
    const found = this.#workflows.get(name);
    if (found && typeof workflow !== "string") checkSame(workflow as object, found.member, found.self, name);
    if (found) return found;
    const known = suggest(name, this.#workflows.keys(), "workflows");
    throw new RegError("WORKFLOW_NOT_FOUND", `The engine was not given a workflow ${quote(name)}. ${known}`);
  }

  #add(workflow: BoundWorkflow & { member: object }): void {
    const { name } = workflow.definition;
    if (name === "") {
      throw new RegError("INVALID_OPTION", "An engine needs each workflow to have a name: workflow(fn, { name }).");
    }
    checkName(name, "A workflow's name");
    if (this.#workflows.has(name)) {
      throw new RegError("CONFLICT", `Two workflows are named ${quote(name)}. Give one another with the name option.`);
    }
    this.#workflows.set(name, workflow);
  }
}

/**
 * Refuses a workflow that only shares its name with the engine's. A module that was loaded again gives other objects, so
 * a method of a class with the same name counts as the same, and so does a function with the same source.
 */
function checkSame(given: object, own: object, self: unknown, name: string): void {
  const [body, ownBody] = [given, own].map((each) => definitionOf(each)?.body);
  if (body === ownBody) return;
  const givenClass = isMethod(given) ? declaringClassOf(given) : undefined;
  const ownClass = isMethod(own) ? declaringClassOf(own, self) : undefined;
  if (givenClass && ownClass ? givenClass === ownClass : String(body) === String(ownBody)) return;
  const of = (className: string | undefined): string => (className ? ` (a method of ${className})` : "");
  throw new RegError(
    "WORKFLOW_NOT_FOUND",
    `The engine was not given this workflow ${quote(name)}${of(givenClass)}, but another of that name${of(ownClass)}. ` +
      "Give the engine both, one with another name option. To start the one that it has, pass the name.",
  );
}

function noWorkflows(source: unknown, index: number): RegError {
  const onInstances = typeof source === "function" && [...methodsOf(source.prototype).values()].some(definitionOf);
  const advice = onInstances
    ? "Its workflows are instance methods, so pass an instance."
    : "Mark a method with @workflow, or wrap a function in workflow().";
  return new RegError("INVALID_OPTION", `createEngine: workflows[${index}] has no workflow. ${advice}`);
}
