import { readFile, writeFile } from "node:fs/promises";
import { RegError, register } from "@reg/core";
import { quote } from "@reg/core/internal";
import { decodeText } from "@reg/pretrained";
import { printable } from "../errors.js";
import { PathArtifact } from "./path-artifact.js";

/**
 * One file: the kind `file`, which a bare path stands for.
 *
 * @example
 * await task.output("report").writeText(await task.input("data").readText());
 */
export class FileArtifact extends PathArtifact {
  /** Its contents as UTF-8, without a byte-order mark. */
  async readText(): Promise<string> {
    return (await readFile(this.path, "utf8")).replace(/^\uFEFF/, "");
  }

  writeText(text: string): Promise<void> {
    return writeFile(this.path, text);
  }
}
register(FileArtifact, { name: "file" });

/**
 * A file of JSON: the kind `json`. As an output that does not parse, it fails its task.
 *
 * @example
 * await task.output("totals", JsonArtifact).write({ words: 12 });
 */
export class JsonArtifact extends FileArtifact {
  async read(): Promise<unknown> {
    const text = decodeText(await readFile(this.path), this.path);
    try {
      return JSON.parse(text);
    } catch (cause) {
      const problem = `${quote(this.path)} is not JSON: ${printable((cause as Error).message)}`;
      throw new RegError("INVALID_JSON", problem, { cause });
    }
  }

  write(value: unknown): Promise<void> {
    return this.writeText(`${JSON.stringify(value, null, 2)}\n`);
  }

  override async finish(): Promise<void> {
    await this.read();
    await super.finish();
  }
}
register(JsonArtifact, { name: "json" });
