import { createHash } from "node:crypto";
import { createReadStream, existsSync, readFileSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { portable, readIfThere, replaceFile, stampOf } from "./disk.js";

const FORMAT = 1;
const READ_AT_ONCE = 256 * 1024;
/** File times move in ticks, and a second write within one would leave the stamp as it was. In milliseconds. */
const TICK = { fine: 20, wholeSeconds: 2_000 };

type Entry = readonly [path: string, stamp: string, digest: string];

export function sha256(data: string | Uint8Array): string {
  return createHash("sha256").update(data).digest("hex");
}

/** The digests of files by their stamps, so that unchanged files are not read again. Losing it costs only time. */
export class Digests {
  readonly #dir: string;
  readonly #file: string;
  #entries: Map<string, Entry> | undefined;
  #changed = false;

  constructor(dir: string, folder: string) {
    this.#dir = dir;
    this.#file = join(folder, "digests.json");
  }

  async of(path: string): Promise<string> {
    this.#entries ??= this.#load();
    const key = portable(this.#dir, path);
    const now = Date.now();
    const stats = statSync(path, { bigint: true });
    const stamp = stampOf(stats);
    const known = this.#entries.get(key);
    if (known?.[1] === stamp) return known[2];

    const digest = stats.size <= READ_AT_ONCE ? sha256(readFileSync(path)) : await digestStream(path);
    const tick = stats.ctimeNs % 1_000_000_000n === 0n ? TICK.wholeSeconds : TICK.fine;
    if (now - Number(stats.ctimeMs) > tick) {
      this.#entries.set(key, [key, stamp, digest]);
      this.#changed = true;
    }
    return digest;
  }

  save(): void {
    if (!this.#changed || !this.#entries) return;
    this.#changed = false;
    const files = [...this.#entries.values()].filter(([path]) => existsSync(resolve(this.#dir, path)));
    try {
      replaceFile(this.#file, JSON.stringify({ format: FORMAT, files }));
    } catch {
      // A folder that is read-only or full can still be found up to date.
    }
  }

  #load(): Map<string, Entry> {
    try {
      const { format, files } = JSON.parse(readIfThere(this.#file) ?? "{}") as { format?: number; files: Entry[] };
      const sound =
        format === FORMAT ? files.filter((entry) => [0, 1, 2].every((at) => typeof entry[at] === "string")) : [];
      return new Map(sound.map((entry) => [entry[0], entry]));
    } catch {
      return new Map();
    }
  }
}

async function digestStream(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path, { highWaterMark: 1024 * 1024 })) hash.update(chunk);
  return hash.digest("hex");
}
