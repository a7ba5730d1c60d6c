import { shared } from "@reg/core/internal";
import { digest } from "../values/digest.js";

/**
 * Where a workflow's code called `uuid()`, `pause()` or the like, which have no arguments to tell them apart. For each
 * of the nearest frames it has a hash of the script, a colon, and a hash of the place within the function.
 */
export type Site = string;

const FRAMES = 2;
const state = shared("flow.callSite", () => ({ entry: undefined as object | undefined }));

/** To be called by the public function, just before it makes its step. */
export function calledThrough(entry: (...args: never[]) => unknown): void {
  state.entry = entry;
}

/** Undefined if that function is not on the stack, or the runtime does not say. */
export function callSite(): Site | undefined {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  if (!state.entry) return undefined;
  try {
    Error.stackTraceLimit = FRAMES;
    Error.prepareStackTrace = (_error, frames) => frames;
    Error.captureStackTrace(holder, state.entry as () => void);
    const frames = holder.stack?.filter((frame) => !frame.isAsync() && !frame.getFileName()?.startsWith("node:"));
    return frames?.map(describeFrame).join(" ") || undefined;
  } catch {
    return undefined;
  } finally {
    state.entry = undefined;
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  }
}

/** `other` only if the code is unchanged, since an edit moves a call within its function. */
export function compareSites(first: Site | undefined, second: Site | undefined): "same" | "other" | "unknown" {
  if (!first || !second) return "unknown";
  const others = second.split(" ");
  for (const [index, frame] of first.split(" ").slice(0, others.length).entries()) {
    const [[script, place], [otherScript, otherPlace]] = [frame.split(":"), (others[index] as string).split(":")];
    if (script === otherScript && place !== otherPlace) return "other";
    if (place !== otherPlace) return "unknown";
  }
  return "same";
}

function describeFrame(frame: NodeJS.CallSite): string {
  const lines = (frame.getLineNumber() ?? 0) - (frame.getEnclosingLineNumber() ?? 0);
  const columns = (frame.getColumnNumber() ?? 0) - (lines === 0 ? (frame.getEnclosingColumnNumber() ?? 0) : 0);
  const place = digest(`${frame.getFunctionName()} ${lines} ${columns}`, "base64url");
  return `${frame.getScriptHash().slice(0, 6)}:${place.slice(0, 6)}`;
}
