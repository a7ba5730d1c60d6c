import { mkdir, unlink } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { RegError, register } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import type * as z from "zod";
import { hasCode, planError } from "../errors.js";
import { fields, text } from "../kinds/fields.js";
import { type Configured, checkedConfig, configured, isConfigured } from "../kinds/kind.js";
import { flush, statOf } from "../records/disk.js";
import { Artifact, type FingerprintContext } from "./artifact.js";

const PLACEHOLDER = /\{\{ *([\p{L}_][\p{L}\p{M}\p{N}_-]*) *\}\}/gu;
const path = text("a path").describe("Relative to the plan file. It may hold variables, as in out/{{name}}.txt.");
const ownFields = fields({ path });

/**
 * An artifact with a `path` field. It behaves as one file until you override that.
 *
 * @example
 * @register("gzip")
 * class Gzip extends PathArtifact.withConfig({ level: z.int().default(6) }) {}
 */
export abstract class PathArtifact extends Artifact {
  declare readonly config: { readonly path: string };
  /** One check of a plan asks for each path about ten times. */
  #resolved: { dir: string; variables: object; path: string } | undefined;

  constructor(config: { readonly path: string }) {
    super();
    if (!isConfigured(new.target)) this.config = checkedConfig(ownFields, config);
  }

  /** The class to extend for a kind with `path` and these fields. */
  static override withConfig<Shape extends z.ZodRawShape>(
    shape: Shape,
  ): Configured<typeof PathArtifact, Shape, { path: string }>;
  static override withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof Artifact, Shape>;
  static override withConfig(shape: z.ZodRawShape): unknown {
    return configured(this, { path, ...shape });
  }

  get path(): string {
    const { dir, variables } = this.owner;
    if (this.#resolved?.dir !== dir || this.#resolved.variables !== variables) {
      this.#resolved = { dir, variables, path: resolve(dir, this.#written()) };
    }
    return this.#resolved.path;
  }

  /** The path as it was written, with `./` before a leading `-` so that no program takes it for an option. */
  override get argument(): string {
    return this.#written().replace(/^-/, "./-");
  }

  exists(): boolean | Promise<boolean> {
    return statOf(this.path)?.isFile() ?? false;
  }

  fingerprint(context: FingerprintContext): string | Promise<string> {
    return context.digest(this.path);
  }

  override async prepare(): Promise<void> {
    await mkdir(dirname(this.path), { recursive: true }).catch((cause: NodeJS.ErrnoException) => {
      const why = hasCode(cause, "EEXIST", "ENOTDIR") ? "a file is in the way" : cause.code;
      throw new RegError("WRITE_FAILED", `Cannot make the folder for the output ${quote(this.path)}: ${why}.`, {
        cause,
      });
    });
  }

  override async finish(): Promise<void> {
    await flush(this.path);
  }

  async remove(): Promise<void> {
    await unlink(this.path).catch((cause: unknown) => {
      if (hasCode(cause, "ENOENT", "ENOTDIR")) return;
      if (!statOf(this.path)?.isDirectory()) throw cause;
      const problem = `${quote(this.path)} is declared as a file, but is a folder, so it was not deleted.`;
      throw new RegError("UNSAFE_RESET", problem, { cause });
    });
  }

  #written(): string {
    return this.config.path.replace(PLACEHOLDER, (_, name: string, offset: number) => {
      const { variables } = this.owner;
      if (Object.hasOwn(variables, name)) return String(variables[name]);
      const message = `There is no variable ${quote(name)}. ${suggest(name, Object.keys(variables), "variables")}`;
      throw planError([{ code: "UNKNOWN_PLACEHOLDER", path: ["path"], offset, message }]);
    });
  }
}
register(PathArtifact, { skip: true });
