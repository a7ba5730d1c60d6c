import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { createGunzip } from "node:zlib";
import { PathArtifact } from "@reg/make";

/** A gzip file, which counts by what it holds: packing the same data again reruns nothing. */
export class GzipArtifact extends PathArtifact.withConfig({}) {
  override async fingerprint(): Promise<string> {
    const hash = createHash("sha256");
    try {
      await pipeline(createReadStream(this.path), createGunzip(), hash);
    } catch (cause) {
      throw new Error(`${JSON.stringify(this.path)} is not a whole gzip file.`, { cause });
    }
    return hash.digest("hex");
  }

  /** An output that was cut short fails its task. */
  override async finish(): Promise<void> {
    await this.fingerprint();
    await super.finish();
  }
}
