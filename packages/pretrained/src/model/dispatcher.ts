import { isAbsolute } from "node:path";
import { type AnyClass, quote, suggest } from "@reg/core/internal";
import { type Discovery, discoverPlugins, type LazyRegistry, type PluginProblem } from "@reg/lazy";
import { definitionOf, type Family, identityIn } from "./identity.js";
import type { Choice } from "./load.js";
import { missingType, notAString, type TypeProblem, typeError, unknownType } from "./type-errors.js";

/** Goes from the type in a config to a class. A type is only ever looked up as a key. */
export class Dispatcher implements Family {
  readonly #discoveries = new Map<string | undefined, Promise<Discovery>>();
  /** By message, since both places may be in one package. */
  readonly #problems = new Map<string, PluginProblem>();

  constructor(
    readonly name: string,
    readonly registry: LazyRegistry,
    readonly typeKey: string,
    readonly fileName: string,
    readonly discovers: boolean,
  ) {}

  /** Looks for plugins until one has `type`: from the working directory, then from the entry script, each only once. */
  async discover(type?: string, discover = this.discovers): Promise<void> {
    if (!discover) return;
    // Under `node -e` this is an argument of the user's.
    const script = process.argv[1];
    for (const from of script && isAbsolute(script) ? [undefined, script] : [undefined]) {
      const discovery = this.#discoveries.get(from) ?? discoverPlugins({ from });
      this.#discoveries.set(from, discovery);
      for (const problem of (await discovery).problems) this.#problems.set(problem.message, problem);
      if (type !== undefined && this.registry.has(type)) return;
    }
  }

  /** Imports the class for `type`, if there is one. */
  async load(type: string, discover?: boolean): Promise<void> {
    if (!this.registry.has(type)) await this.discover(type, discover);
    if (this.registry.has(type)) await this.registry.load(type);
  }

  async choose(type: unknown, file?: string, discover?: boolean): Promise<Choice> {
    if (typeof type === "string") await this.load(type, discover);
    else await this.discover(undefined, discover);
    const choice = this.chooseLoaded(type, file !== undefined);
    if ("code" in choice) throw typeError(this.typeKey, choice, file);
    return choice;
  }

  chooseLoaded(type: unknown, inFile = false): Choice | TypeProblem {
    if (type === undefined) {
      const known = suggest(undefined, this.registry.keys(), "types");
      return missingType(inFile ? `Add it, or pass the type option. ${known}` : known);
    }
    if (typeof type !== "string") return notAString(type);
    if (!this.registry.has(type)) {
      const { code, message } = unknownType(this, type);
      const broken = [...this.#problems.values()]
        .slice(0, 5)
        .map((problem) => ` Discovery skipped ${quote(problem.package)}: ${problem.message}`);
      return { code, message: message + broken.join("") };
    }
    if (!this.registry.isLoaded(type)) {
      const advice = "Use fromConfig, fromPretrained or parseAsync, or load it from the registry first.";
      return {
        code: "NOT_LOADED",
        message: `${quote(type)} is not imported yet, and a constructor or a synchronous parse cannot wait. ${advice}`,
      };
    }
    const Class = this.registry.get(type) as AnyClass;
    definitionOf(Class, `The entry ${quote(type)} of ${quote(this.name)}`);
    return { Class, identity: identityIn(this, type, Class) };
  }
}
