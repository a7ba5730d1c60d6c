import { RegError } from "@reg/core";
import { quote, suggest } from "@reg/core/internal";
import { parseInput } from "@reg/flow/internal";

export type Query = Readonly<Record<string, string | undefined>>;

/** A misspelt or repeated parameter is refused: `?Id=7` must not start a second run, nor `?mod=sync` answer early. */
export function readQuery(request: Request, known: readonly string[]): Query {
  const query: Record<string, string> = {};
  if (known.length === 0) return query;
  for (const [name, value] of new URL(request.url).searchParams) {
    if (!known.includes(name)) {
      const message = `This route has no parameter ${quote(name)}. ${suggest(name, known, "parameters")}`;
      throw new RegError("INVALID_OPTION", message);
    }
    if (Object.hasOwn(query, name))
      throw new RegError("INVALID_OPTION", `The parameter ${quote(name)} is given twice.`);
    // An empty filter is no filter, but an empty id is an unset variable: each repeat would start another run.
    if (name === "id" && value === "") throw new RegError("INVALID_OPTION", "id is empty. Leave it out for a new id.");
    if (value !== "") query[name] = value;
  }
  return query;
}

/** The body as JSON, whatever its content type says. One that declares no length is read only as far as the limit. */
export async function readBody(request: Request, limit: number): Promise<unknown> {
  const tooLarge = (): RegError =>
    new RegError("BODY_TOO_LARGE", `The body is over the limit of ${limit} bytes. Send a path or an id in its place.`);
  if (Number(request.headers.get("content-length")) > limit) throw tooLarge();
  const reader = request.body?.getReader();
  const chunks: Uint8Array[] = [];
  for (let size = 0; reader; ) {
    const { value, done } = await reader.read().catch((cause: unknown) => {
      throw new RegError("INVALID_JSON", "The body was cut short.", { cause });
    });
    if (done) break;
    size += value.length;
    if (size > limit) throw tooLarge();
    chunks.push(value);
  }
  return parseInput(Buffer.concat(chunks), "The body");
}

export interface Watch {
  readonly signal: AbortSignal;
  /** Aborts the signal, and lets go of those that it follows. */
  stop(): void;
}

/** Not `AbortSignal.any`, which on Node 20 leaves a little of each request with the signal that outlives them all. */
export function eitherSignal(request: AbortSignal, closing: AbortSignal | undefined): Watch {
  const controller = new AbortController();
  const stop = (): void => {
    request.removeEventListener("abort", stop);
    closing?.removeEventListener("abort", stop);
    controller.abort();
  };
  request.addEventListener("abort", stop);
  closing?.addEventListener("abort", stop);
  if (request.aborted || closing?.aborted) stop();
  return { signal: controller.signal, stop };
}
