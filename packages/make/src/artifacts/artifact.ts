import { Registry } from "@reg/core";
import type * as z from "zod";
import { table, type Variable } from "../kinds/fields.js";
import { type Configured, configured, kindOf, kindsOf } from "../kinds/kind.js";

/** What an artifact's `fingerprint` is given. */
export interface FingerprintContext {
  /** The SHA-256 of a file. It is read only if it may have changed since it was last read. */
  digest(path: string): Promise<string>;
  /** Whether a path is the task's own output or record, which a folder of inputs leaves out. */
  isOwn(path: string): boolean;
}

/** The task that an artifact belongs to. */
export interface ArtifactOwner {
  readonly dir: string;
  readonly variables: Readonly<Record<string, Variable>>;
}

/**
 * Something that a task reads or makes. For a kind that lives in a file, extend `PathArtifact`.
 *
 * @example
 * @register("table")
 * class Table extends Artifact.withConfig({ name: z.string() }) {
 *   get path() { return `db:${this.config.name}`; }
 *   exists() { … }
 *   fingerprint() { … }
 *   remove() { … }
 * }
 */
export abstract class Artifact extends Registry {
  readonly config: object = {};
  #owner: ArtifactOwner | undefined;

  /** The class to extend for a kind with these fields. */
  static withConfig<Shape extends z.ZodRawShape>(shape: Shape): Configured<typeof Artifact, Shape> {
    return configured(this, shape) as never;
  }

  get kind(): string {
    return kindOf(artifactKinds, this);
  }

  /** An absolute path, or a URL for what is not on disk. Artifacts with the same one are the same thing. */
  abstract get path(): string;

  /** What its placeholder stands for in a command. Default: `path`. */
  get argument(): string {
    return this.path;
  }

  abstract exists(): boolean | Promise<boolean>;

  /** Text that changes whenever the contents do. It is asked of inputs that exist. */
  abstract fingerprint(context: FingerprintContext): string | Promise<string>;

  /** Deletes it, for `reset()`. It may be gone already. */
  abstract remove(): void | Promise<void>;

  /** Called on an output before its task runs. */
  prepare(): void | Promise<void> {}

  /** Called on an output before its task counts as done. Make it durable here, and throw if it is not sound. */
  finish(): void | Promise<void> {}

  /** The folder that relative paths start from, and the task's variables. */
  protected get owner(): ArtifactOwner {
    return this.#owner ?? { dir: process.cwd(), variables: table() };
  }

  /** @internal This artifact as `owner`'s. One that has an owner already is copied, since their variables may differ. */
  ownedBy(owner: ArtifactOwner): Artifact {
    const artifact = this.#owner ? new (this.constructor as new (config: object) => Artifact)(this.config) : this;
    artifact.#owner = owner;
    return artifact;
  }
}

export const artifactKinds = kindsOf<Artifact>("make.artifacts", Artifact);
