import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { expectOption } from "../errors.js";
import type { BoundWorkflow } from "../run/body.js";
import { methodsOf } from "../task/definition.js";
import { definitionOf } from "../workflow/definition.js";
import { isMethod, privateWorkflowsOf } from "../workflow/owners.js";
import { checkName } from "./names.js";

/** The workflows that an engine was given, by name. */
export class Catalog {
  readonly #workflows = new Map<string, BoundWorkflow>();

  constructor(sources: readonly object[]) {
    expectOption(Array.isArray(sources), "createEngine", "workflows", "an array of instances, classes and workflows");
    sources.forEach((source, index) => {
      const own = definitionOf(source);
      if (own && isMethod(source)) {
        const message = `createEngine: workflows[${index}] is a method, which needs its \`this\`. Pass its instance or class.`;
        throw new RegError("INVALID_OPTION", message);
      }
      const members = own ? [source] : [...methodsOf(source).values(), ...privateWorkflowsOf(source)];
      const definitions = new Set(members.flatMap((member) => definitionOf(member) ?? []));
      if (definitions.size === 0) throw noWorkflows(source, index);
      for (const definition of definitions) this.#add({ definition, self: own ? undefined : source });
    });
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
    if (found) return found;
    const known = suggest(name, this.#workflows.keys(), "workflows");
    throw new RegError("WORKFLOW_NOT_FOUND", `The engine was not given a workflow ${quote(name)}. ${known}`);
  }

  #add(workflow: BoundWorkflow): void {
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

function noWorkflows(source: unknown, index: number): RegError {
  const onInstances = typeof source === "function" && [...methodsOf(source.prototype).values()].some(definitionOf);
  const advice = onInstances
    ? "Its workflows are instance methods, so pass an instance."
    : "Mark a method with @workflow, or wrap a function in workflow().";
  return new RegError("INVALID_OPTION", `createEngine: workflows[${index}] has no workflow. ${advice}`);
}
