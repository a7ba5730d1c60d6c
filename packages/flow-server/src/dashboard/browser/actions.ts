import type { Api } from "./api.js";
import { element } from "./dom.js";
import { field, openDialog } from "./form-dialog.js";
import { jsonField } from "./json-field.js";
import type { Run, Workflow } from "./model.js";
import { currentPlace, goTo } from "./place.js";
import { isStuck } from "./states.js";

export function askToStart(api: Api, workflows: readonly Workflow[], done: () => void): void {
  const filtered = currentPlace().workflow;
  const name = element("select", {}, ...workflows.map(({ name }) => new Option(name, name, false, name === filtered)));
  const input = jsonField("Input");
  const id = element("input", { placeholder: "Optional. The same id never starts a second run", spellcheck: "false" });
  const expectInput = (): void => input.expect(workflows[name.selectedIndex]?.input);
  name.addEventListener("change", expectInput);
  expectInput();
  openDialog({
    title: "Start a run",
    fields: [field("Workflow", name), input.node, field("Run id", id)],
    confirm: "Start",
    async submit() {
      goTo({ run: await api.start(name.value, input.read(), id.value.trim()) });
      done();
    },
  });
}

export interface OpenPause {
  readonly pause: string;
  readonly workflow: Workflow | undefined;
}

export function askToResume(api: Api, run: Run, { pause, workflow }: OpenPause, done: () => void): void {
  const value = jsonField("Value");
  value.expect(new Map(Object.entries(workflow?.pauses ?? {})).get(pause));
  openDialog({
    title: `Resume “${pause}”`,
    fields: [about(run), value.node],
    confirm: "Resume",
    submit: () => api.resume(run, pause, value.read()).then(done),
  });
}

export function askToCancel(api: Api, run: Run, done: () => void): void {
  const effect =
    run.state === "blocked"
      ? "It is blocked, so nothing will be undone."
      : "Its running tasks are stopped, and its completed tasks are compensated.";
  openDialog({
    title: "Cancel this run?",
    fields: [about(run), element("p", {}, `${effect} A cancelled run cannot be resumed or retried.`)],
    confirm: "Cancel run",
    dangerous: true,
    submit: () => api.cancel(run).then(done),
  });
}

export function askToTerminate(api: Api, run: Run, done: () => void): void {
  const effect =
    "The run ends at once as cancelled, with or without a worker. Nothing is undone: no rollback or compensation " +
    "runs from now on, so what its tasks did stays in effect. It cannot be resumed or retried.";
  openDialog({
    title: "Terminate this run?",
    fields: [
      about(run),
      element("p", {}, effect),
      !isStuck(run) && element("p", {}, "To have its completed tasks compensated, cancel it instead."),
    ],
    confirm: "Terminate run",
    dangerous: true,
    submit: () => api.terminate(run).then(done),
  });
}

export function askToRetry(api: Api, run: Run): void {
  const effect =
    "A new run reuses the steps that completed and were not undone, and runs the rest. " +
    "If this run has been retried already, that retry opens.";
  openDialog({
    title: "Retry this run?",
    fields: [about(run), element("p", {}, effect)],
    confirm: "Retry",
    submit: async () => goTo({ run: await api.retry(run) }),
  });
}

function about({ workflow, id }: Run): HTMLElement {
  return element("p", { class: "muted" }, `${workflow} · `, element("code", {}, id));
}
