import { button, type Child, element } from "./dom.js";

export interface FormDialog {
  readonly title: string;
  readonly fields: Child[];
  readonly confirm: string;
  readonly dangerous?: boolean;
  /** If this throws, the dialog stays open with the message and with what was typed. */
  submit(): Promise<void>;
}

export function openDialog({ title, fields, confirm, dangerous, submit }: FormDialog): void {
  const problem = element("p", { class: "error", role: "alert" });
  const go = element("button", { class: dangerous ? "danger" : "primary" }, confirm);
  const back = button("Back", "push", () => dialog.close());
  const form = element(
    "form",
    { class: "stack loose" },
    element("h2", { id: "dialog-title" }, title),
    ...fields,
    problem,
    element("div", { class: "row" }, back, go),
  );
  const dialog = element("dialog", { "aria-labelledby": "dialog-title" }, form);
  dialog.addEventListener("close", () => dialog.remove());
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    // Not `disabled`, which would drop the focus. A second resume would be kept for the next pause.
    if (go.ariaDisabled === "true") return;
    go.ariaDisabled = "true";
    problem.textContent = "";
    try {
      await submit();
      dialog.close();
    } catch (error) {
      problem.textContent = (error as Error).message;
      go.ariaDisabled = "false";
    }
  });
  document.body.append(dialog);
  dialog.showModal();
}

export function field(label: string, control: HTMLElement): HTMLElement {
  return element("label", { class: "stack" }, element("span", {}, label), control);
}
