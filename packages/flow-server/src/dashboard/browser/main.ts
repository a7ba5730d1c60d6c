import { askToStart } from "./actions.js";
import { Api } from "./api.js";
import { button, element } from "./dom.js";
import type { Workflow } from "./model.js";
import { currentPlace } from "./place.js";
import { RunList } from "./run-list.js";
import { RunView } from "./run-view.js";
import { refreshTimes } from "./time.js";
import { rememberedToken, rememberToken, takeTokenFromAddress, tokenForm } from "./token.js";

/** Aborted to stop all that was started with the last token. */
let session = new AbortController();

function askForToken(problem = ""): void {
  session.abort();
  document.body.replaceChildren(tokenForm(problem, open));
  document.querySelector("input")?.focus();
}

async function open(token: string): Promise<void> {
  session.abort();
  session = new AbortController();
  const { signal } = session;
  const offline = element("p", { class: "offline", role: "alert" });
  const api = new Api(token, {
    signal,
    onRefused() {
      rememberToken(undefined);
      askForToken("The server did not accept the token. It may have made a new one when it restarted.");
    },
    onReachable(reachable) {
      offline.textContent = reachable ? "" : "The server does not answer, so this may be out of date. Trying again…";
    },
  });
  rememberToken(token);
  try {
    show(api, await api.workflows(), offline, signal);
  } catch (error) {
    if (!signal.aborted) askForToken((error as Error).message);
  }
}

function show(api: Api, workflows: readonly Workflow[], offline: HTMLElement, signal: AbortSignal): void {
  const list = new RunList(api, workflows, signal);
  const main = element("main");
  const start = workflows.length > 0 && button("Start a run", "push", () => askToStart(api, workflows, list.refresh));
  const top = element(
    "header",
    { class: "top row" },
    element("h1", {}, "reg"),
    element("span", { class: "muted" }, "workflow runs"),
    start,
  );
  const app = element("div", { class: "app" }, top, offline, list.node, main);
  document.body.replaceChildren(app);

  let shown: { id: string; view: RunView; stop: AbortController } | undefined;
  const route = (): void => {
    const { run } = currentPlace();
    list.moved();
    app.classList.toggle("has-run", run !== undefined);
    document.title = run === undefined ? "reg" : `${run} · reg`;
    if (shown && shown.id === run) return;
    shown?.stop.abort();
    shown = undefined;
    if (run === undefined) {
      main.replaceChildren(
        element("p", { class: "empty" }, "Choose a run to see its steps, and why it is waiting or failed."),
      );
      return;
    }
    const stop = new AbortController();
    const view = new RunView(run, { api, workflows, signal: stop.signal, onStateChange: list.refresh });
    shown = { id: run, view, stop };
    main.replaceChildren(view.node);
    view.node.focus();
  };
  route();
  addEventListener("hashchange", route, { signal });
  addEventListener(
    "keydown",
    (event) => {
      const typing = (event.target as Element).closest("dialog, input, select");
      if (event.key !== "Escape" || typing || !shown) return;
      const link = list.node.querySelector<HTMLElement>('[aria-current="true"]') ?? list.node;
      link.focus();
    },
    { signal },
  );

  const clock = setInterval(() => {
    refreshTimes();
    shown?.view.tick();
  }, 1000);
  signal.addEventListener("abort", () => {
    clearInterval(clock);
    shown?.stop.abort();
  });
}

// A link with a new token, pasted into this tab, changes only the fragment and so does not load the page again.
addEventListener("hashchange", () => {
  const token = takeTokenFromAddress();
  if (token) void open(token);
});

const token = takeTokenFromAddress() ?? rememberedToken();
if (token) void open(token);
else askForToken();
