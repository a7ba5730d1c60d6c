// How a step's id is spelled. `name#2` is a workflow's second call of `name`, `…@1/inner~args#1` is a call in the
// first attempt of a task, and `…!rollback` is a handler.

/** A name with the characters that separate the parts of an id escaped. */
export function escapeName(name: string): string {
  if (!/[%/#!~@:]/.test(name)) return name;
  return name.replace(/[%/#!~@:]/g, (character) => `%${character.charCodeAt(0).toString(16)}`);
}

/** Whether a workflow's own body called the step. */
export function isTopLevel(step: string): boolean {
  return !step.includes("/") && !step.includes("!");
}

/** The attempt that called a step, as `<step>@<attempt>`. Undefined for a handler or a top-level step. */
export function attemptOf(step: string): string | undefined {
  const slash = step.lastIndexOf("/");
  return slash > step.lastIndexOf("!") ? step.slice(0, slash) : undefined;
}

/** The step that a nested step or a handler belongs to. */
export function parentOf(step: string): string | undefined {
  const end = attemptOf(step)?.lastIndexOf("@") ?? step.lastIndexOf("!");
  return end < 0 ? undefined : step.slice(0, end);
}

/** A nested step's top-level step, and the way down from there without the attempts' numbers. */
export function splitAtTop(step: string): [top: string, below: string] {
  const end = step.search(/[@!]/);
  return [step.slice(0, end), step.slice(end).replace(/@\d+/g, "")];
}

/** What is before the last `#`, and the number after it. */
export function splitNumber(step: string): [call: string, number: number] {
  const mark = step.lastIndexOf("#");
  return [step.slice(0, mark), Number(step.slice(mark + 1))];
}
