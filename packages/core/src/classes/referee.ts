import type { AnyClass } from "../decorators/class-decorator.js";
import type { Backlog } from "../names/name-table.js";

/** Settles the conflicts of a hierarchy that it knows more about than `onConflict` does: a plugin's with its host. */
export interface Referee {
  /** Called from the code that registers `Class`, before it enters any registry. It must not read one. */
  notice(key: string, Class: AnyClass): void;
  /** Whether `incoming` takes the key or alias. Undefined leaves it to `onConflict`. */
  decide(name: string, existing: unknown, incoming: AnyClass): boolean | undefined;
}

/** By the backlog, which is what all the classes under one root have in common. */
const referees = new WeakMap<Backlog, Set<Referee>>();

export function refereesOf(backlog: Backlog): Set<Referee> {
  let found = referees.get(backlog);
  if (!found) {
    found = new Set();
    referees.set(backlog, found);
  }
  return found;
}

/** Tells the referees of a registration, and gives the way to ask them about each name that is taken. */
export function consultReferees(
  backlog: Backlog | undefined,
  key: string,
  Class: AnyClass,
): ((name: string, existing: unknown) => boolean | undefined) | undefined {
  const watching = backlog && referees.get(backlog);
  if (!watching) return undefined;
  for (const referee of watching) referee.notice(key, Class);
  return (name, existing) =>
    [...watching].map((referee) => referee.decide(name, existing, Class)).find((verdict) => verdict !== undefined);
}
