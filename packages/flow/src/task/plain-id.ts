import { Callees } from "../steps/callee.js";
import { type IdSpace, StepId, signCall } from "../steps/step-id.js";
import { randomUUID } from "../values/digest.js";
import { Attempt, type AttemptOwner } from "./attempt.js";

/** The id of a call that no engine records. Inside a task it is the same in each of that task's attempts. */
export function plainId({ scope, task, self, args }: AttemptOwner): StepId {
  if (scope instanceof Attempt) {
    const parent = scope.owner.id;
    return parent.inner(scope.number, signCall(parent.space, task, self, task.checkArguments ? args : undefined));
  }
  const callees = new Callees(self);
  const space: IdSpace = { scheme: 2, seed: randomUUID(), undone: new Map(), callees, innerCalls: undefined };
  return new StepId(space, "", "");
}
