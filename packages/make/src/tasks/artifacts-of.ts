import type { Artifact } from "../artifacts/artifact.js";
import type { FileArtifact, JsonArtifact } from "../artifacts/file-artifact.js";
import type { FolderArtifact } from "../artifacts/folder-artifact.js";

interface BuiltIn {
  file: FileArtifact;
  json: JsonArtifact;
  folder: FolderArtifact;
}

/** The artifacts that these specs become. */
export type ArtifactsOf<Specs> = {
  readonly [Name in keyof Specs]: Specs[Name] extends Artifact
    ? Specs[Name]
    : Specs[Name] extends string
      ? FileArtifact
      : Specs[Name] extends { readonly kind: infer Kind extends keyof BuiltIn }
        ? BuiltIn[Kind]
        : Artifact;
};
