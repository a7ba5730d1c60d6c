import { constants, open } from "node:fs/promises";
import { decode } from "./decode.js";

/** In characters. More makes the pretrained model slower and hardly better. */
const SAMPLE_LENGTH = 4000;
/** Enough for a whole sample in any encoding, so that the encoding does not change the verdict. */
const SAMPLE_BYTES = SAMPLE_LENGTH * 4 + 4;

export class NoSampleError extends Error {
  override name = "NoSampleError";

  constructor(
    file: string,
    readonly reason: "binary" | "unreadable",
    options?: ErrorOptions,
  ) {
    super(`${file} is ${reason}`, options);
  }
}

/** The start of a text file, however large the file is. */
export async function readSample(file: string): Promise<string> {
  const bytes = await readStart(file).catch((cause: unknown) => {
    throw new NoSampleError(file, "unreadable", { cause });
  });
  const text = decode(bytes);
  if (text === undefined) throw new NoSampleError(file, "binary");
  return text.slice(0, SAMPLE_LENGTH);
}

async function readStart(file: string): Promise<Uint8Array> {
  // Since it was listed, the file may have become a link or a pipe.
  const handle = await open(file, constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK);
  try {
    const { buffer, bytesRead } = await handle.read(Buffer.alloc(SAMPLE_BYTES), 0, SAMPLE_BYTES, 0);
    return buffer.subarray(0, bytesRead);
  } finally {
    await handle.close();
  }
}
